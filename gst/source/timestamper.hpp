// Gives a captured frame its times, offset and flags, and reports the frames that went missing before it.
#pragma once

#include "device/element_core.hpp"
#include "format/caps.hpp"
#include "source/timeline.hpp"

namespace v4l2dmabuf {

class Timestamper {
 public:
  explicit Timestamper(ElementCore& core);

  // The stream starts, or starts again.
  void begin(const VideoMode& mode, const std::string& driver);
  // Frames were left out on purpose, and are not to be counted.
  void skip_ahead();
  // For a frame that the negotiated rate leaves out.
  void pass_over(const V4l2Buffer& state) { count(state); }
  // For a frame that is dequeued but not delivered.
  void discard(const V4l2Buffer& state);
  // A buffer of the source's own keeps its metas from frame to frame.
  void stamp(GstBuffer* buffer, const V4l2Buffer& state, bool own);
  // Of the frame that was stamped last: how old it was, and when that was on the monotonic clock.
  [[nodiscard]] int64_t age() const { return timeline_.age(); }
  [[nodiscard]] int64_t stamped_at() const { return stamped_at_; }

 private:
  Sequence::Step count(const V4l2Buffer& state);
  GstClockTime presentation_time(const V4l2Buffer& state);
  void report_loss(GstClockTime pts);

  ElementCore& core_;
  Ref<GstCaps> driver_clock_, monotonic_clock_;  // the references of the two timestamp metas
  VideoMode mode_;
  GstClockTime duration_ = 0;
  SharedTime::Member shared_;
  Timeline timeline_;
  Sequence sequence_;
  int64_t stamped_at_ = 0;
  uint64_t lost_ = 0;
  bool discontinuous_ = true;
  bool flags_key_frames_ = false;
};

}  // namespace v4l2dmabuf
