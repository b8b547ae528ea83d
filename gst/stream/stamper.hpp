// Gives a captured frame its times, offset and flags, and reports the frames that went missing before it.
#pragma once

#include "format/caps.hpp"
#include "stream/endpoint.hpp"
#include "stream/timing.hpp"

namespace v4l2dmabuf {

// Of one buffer: half a frame's if the fields alternate. 0 at a variable rate.
GstClockTime buffer_duration(const Video& video);

// Stands in for it at a variable rate.
inline constexpr GstClockTime kAssumedDuration = GST_SECOND / 30;

class Stamper {
 public:
  explicit Stamper(Endpoint& endpoint);

  // The stream starts, or starts again.
  void begin(const Video& video);
  // Frames were left out on purpose, and are not to be counted.
  void skip_ahead();
  // For a frame that is dequeued but not delivered.
  void discard(const Buffer& state);
  // A buffer of the source's own keeps its meta from frame to frame.
  void stamp(GstBuffer* buffer, const Buffer& state, bool own);

 private:
  Sequence::Step count(const Buffer& state);
  GstClockTime presentation_time(const Buffer& state);
  void report_loss(GstClockTime pts);
  void attach_stamp(GstBuffer* buffer, const Buffer& state, bool own) const;

  Endpoint& endpoint_;
  Ref<GstCaps> reference_;
  Video video_;
  GstClockTime duration_ = 0;
  Timeline timeline_;
  Sequence sequence_;
  uint64_t lost_ = 0;
  bool discontinuous_ = true;
  bool flags_key_frames_ = false;
};

}  // namespace v4l2dmabuf
