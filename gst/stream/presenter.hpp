// The frames of one negotiated format: shares each with the device if it can, and copies it if not.
#pragma once

#include "buffers/upstream_pool.hpp"
#include "stream/staging.hpp"

namespace v4l2dmabuf {

// What an output device can do with frames of this format.
Offer output_offer(Handle& handle, const PixelFormat& format);

class Presenter {
 public:
  Presenter(Endpoint& endpoint, std::shared_ptr<Handle> handle, const Video& video);

  // False if the frame had to be dropped.
  bool show(GstBuffer* buffer);
  // For the pool that the sink offers.
  std::shared_ptr<FrameSet> supply(const FrameOrder& order);

  [[nodiscard]] OutputQueue& queue() { return queue_; }
  [[nodiscard]] const Device& device() const { return handle_->device(); }

 private:
  std::optional<CopyReason> share(const FrameView& view, const Rect& part);
  std::optional<CopyReason> import(const FrameView& view, const Plan& plan);
  bool copy(const FrameView& view, const Rect& part);
  // A resident queue has one set of frames for both uses.
  Staging& pool() { return copies_.resident() ? copies_ : drawn_; }

  Endpoint& endpoint_;
  std::shared_ptr<Handle> handle_;
  Video video_;
  bool imports_;
  Offer offer_;
  OutputQueue queue_;
  Staging copies_;
  Staging drawn_;
  bool supplies_ = true;
  bool has_supplied_ = false;
  uint64_t refusals_ahead_ = 0;  // frames to copy before the driver is tried again
  uint64_t backoff_ = 0;
};

}  // namespace v4l2dmabuf
