// The work of GstBaseSink that a frame straight from v4l2dmabufsrc can do without.
//
// The processing deadline is time set aside for decoders and converters. With none upstream, each frame would
// only sleep through it.
//
// A QoS event after every frame is an eighth of the cost of camera to output, and a frame that is on time has
// nothing to tell a camera. QoS can only be switched as a whole, so it is off from such a frame's render to
// the next frame's arrival. A frame that is dropped for being late is never rendered, and so has its event.
#pragma once

#include <gst/base/gstbasesink.h>

#include <atomic>
#include <mutex>

namespace v4l2dmabuf {

class CameraShortcuts {
 public:
  explicit CameraShortcuts(GstBaseSink* sink) : sink_(sink) {}

  // The "qos" property.
  [[nodiscard]] bool wants_qos();
  void want_qos(bool wanted);

  // From the streaming thread.
  void before_preroll(const GstBuffer* frame);
  void before_sync();
  void before_render(const GstBuffer* frame);
  // When the stream has ended.
  void stop();

 private:
  enum class ProcessingDeadline { Undecided, Kept, Waived };

  void decide_deadline(const GstBuffer* frame);

  GstBaseSink* sink_;
  std::mutex mutex_;
  std::atomic<bool> qos_paused_ = false;
  ProcessingDeadline deadline_ = ProcessingDeadline::Undecided;
};

}  // namespace v4l2dmabuf
