// What the allocation query says, in both directions.
#pragma once

#include "format/layout.hpp"
#include "format/refs.hpp"

namespace v4l2dmabuf {

// The parameters of GstVideoMeta in the query: the layout that a consumer can take without a copy.
struct LayoutWish {
  GstVideoAlignment alignment{};
  bool separate_planes = false;

  // The wish for frames of this size that a device has laid out like this.
  static LayoutWish of(const Layout& device, Size size);
  // Its `size` includes the padded rows.
  [[nodiscard]] Layout layout(const PixelFormat& format, Size size) const;
};

// Downstream's answer.
struct Needs {
  uint32_t held = 0;  // frames that downstream may keep
  bool video_meta = false;
  LayoutWish wish;
  Ref<GstBufferPool> pool;
  uint32_t pool_frame_size = 0;
  uint32_t pool_limit = 0;

  static Needs of(GstQuery* query);
};

void propose_video_meta(GstQuery* query, const LayoutWish& wish);

}  // namespace v4l2dmabuf
