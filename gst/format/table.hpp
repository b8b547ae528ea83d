// The one table of formats: each with its name in caps, in DRM and in V4L2.
#pragma once

#include <gst/video/video.h>

#include <array>
#include <cstdint>
#include <span>

#include "format/refs.hpp"

namespace v4l2dmabuf {

struct PixelFormat {
  enum class Kind {
    Raw,
    DrmOnly,  // raw video that only DMA_DRM caps can name
    Bayer,
    Intra,  // compressed, every frame a key frame
    Inter,  // compressed, frames depend on each other
  };

  Kind kind = Kind::Raw;
  Ref<GstStructure> caps;  // the media type and the fields that name the format
  // How the pixels lie in memory, which for Bayer and DrmOnly is another format's way. Null if compressed.
  const GstVideoFormatInfo* pixels = nullptr;
  const char* drm = nullptr;
  std::array<uint32_t, 4> contiguous{};  // fourccs with all planes in one buffer, best first
  uint32_t separate = 0;                 // the fourcc with a buffer for each plane
  // The caps give the layout but not the meaning of the values. A camera gets it as a last resort, an output
  // never.
  bool approximate = false;

  [[nodiscard]] bool compressed() const { return pixels == nullptr; }
  [[nodiscard]] bool tiled() const { return pixels != nullptr && GST_VIDEO_FORMAT_INFO_IS_TILED(pixels); }
  [[nodiscard]] unsigned n_planes() const { return pixels != nullptr ? pixels->n_planes : 1; }
};

// In order of preference, without the formats that the running GStreamer does not know.
std::span<const PixelFormat> pixel_formats();

// Null if the table lacks it.
const PixelFormat* format_of_fourcc(uint32_t fourcc);

}  // namespace v4l2dmabuf
