// Frames in GStreamer's default layout that belong to no device, for when a copy cannot be avoided.
#pragma once

#include <optional>

#include "buffers/frame_set.hpp"
#include "buffers/frame_view.hpp"
#include "buffers/shell_pool.hpp"

namespace v4l2dmabuf {

class Spares {
 public:
  // With a heap the frames are dma-bufs.
  Spares(const PixelFormat& format, Size size, std::optional<Heap> heap = std::nullopt);
  Spares(const Spares&) = delete;
  Spares& operator=(const Spares&) = delete;
  ~Spares() { frames_->retire(); }

  // Fills an empty buffer with a raw frame.
  void lend(GstBuffer* shell);
  [[nodiscard]] Ref<GstBuffer> copy_of(const FrameView& frame);

 private:
  Layout layout_;
  std::optional<Heap> heap_;
  std::shared_ptr<FrameSet> frames_ = std::make_shared<FrameSet>();
  Shells shells_;
};

}  // namespace v4l2dmabuf
