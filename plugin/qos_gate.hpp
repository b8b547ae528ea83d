// Leaves out the sink's QoS events that nobody could act on.
//
// GstBaseSink builds an event after every frame, which is an eighth of the cost of camera to output. A frame
// that comes straight from v4l2dmabufsrc and is on time has nothing to tell upstream. The base class can only
// be switched as a whole, so it is switched off after such a frame and on again before the next. A frame that
// is dropped for being late is never rendered, and so always has its event and its message.
#pragma once

#include <gst/base/gstbasesink.h>

#include <atomic>
#include <mutex>

#include "buffers/shell_pool.hpp"

namespace v4l2dmabuf {

class QosGate {
 public:
  explicit QosGate(GstBaseSink* sink) : sink_(sink) {}

  // The "qos" property.
  [[nodiscard]] bool wanted() {
    const std::lock_guard lock(mutex_);
    return closed_ || gst_base_sink_is_qos_enabled(sink_);
  }
  void want(bool wanted) {
    const std::lock_guard lock(mutex_);
    closed_ = false;
    gst_base_sink_set_qos_enabled(sink_, wanted);
  }

  void before_frame() {
    if (!closed_) return;
    const std::lock_guard lock(mutex_);
    if (closed_.exchange(false)) gst_base_sink_set_qos_enabled(sink_, TRUE);
  }
  void after_rendering(const GstBuffer* frame) {
    if (!straight_from_camera(frame)) return;
    const std::lock_guard lock(mutex_);
    if (gst_base_sink_is_qos_enabled(sink_)) closed_ = true;
    gst_base_sink_set_qos_enabled(sink_, FALSE);
  }

 private:
  GstBaseSink* sink_;
  std::mutex mutex_;
  std::atomic<bool> closed_ = false;
};

}  // namespace v4l2dmabuf
