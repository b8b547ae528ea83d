// The pool that the sink offers, so that upstream draws straight into the device's memory.
#pragma once

#include <functional>

#include "buffers/frame_set.hpp"
#include "format/caps.hpp"

namespace v4l2dmabuf {

struct FrameOrder {
  Video video;
  uint32_t count = 0;
  bool any_layout = false;  // upstream reads GstVideoMeta
  bool starved = false;     // it has waited in vain for a frame to return
};

// Returns the device's frames, with more of them if it sees fit. Null makes the pool use system memory.
// May throw Interrupted, and is then asked again.
using FrameSupplier = std::function<std::shared_ptr<FrameSet>(const FrameOrder&)>;

// The device's frames are allocated when the first is acquired: most producers bring their own.
Ref<GstBufferPool> make_upstream_pool(FrameSupplier supplier);

}  // namespace v4l2dmabuf
