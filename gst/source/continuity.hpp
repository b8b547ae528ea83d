// Decides what downstream gets while the camera gives no picture, and under which caps.
#pragma once

#include "source/gap_filler.hpp"
#include "source/placeholder.hpp"

namespace v4l2dmabuf {

class Continuity {
 public:
  // Nothing is sent once the streaming thread has stopped waiting for a frame.
  class Wait {
   public:
    explicit Wait(Continuity& owner) : owner_(owner) {}
    Wait(const Wait&) = delete;
    Wait& operator=(const Wait&) = delete;
    ~Wait() { owner_.stop(); }

   private:
    Continuity& owner_;
  };

  Continuity(GstBaseSrc* element, ElementCore& core)
      : element_(element), core_(core), filler_(element, core.waiter()) {}

  // From any thread.
  void set_playing(bool playing) { filler_.set_playing(playing); }

  // Forgets the run.
  void reset();

  // Sends the camera's caps, unless those that stood in for them will do. False in a flush.
  bool send_caps(const VideoMode& mode, GstCaps* caps);
  // For a camera that is off. Returns the mode, if downstream needed caps and enough is known for them.
  std::optional<VideoMode> send_stand_in_caps(GstCaps* peer);
  // Of the caps that were sent last.
  [[nodiscard]] const std::optional<VideoMode>& mode() const { return placeholder_->mode(); }
  void set_allocation(const DownstreamAllocation& allocation) { placeholder_->set_allocation(allocation); }

  // Keeps time moving from now on. Returns what downstream has answered.
  GstFlowReturn fill(int64_t latency);
  // The same, but only once the wait has grown too long for a camera that works.
  GstFlowReturn fill_if_overdue(int64_t latency);
  // The wait so far is not the camera's fault.
  void excuse() { waiting_since_ = kNever; }
  void stop();

  // These two are for each frame of the camera: while its stream still runs, and just before it is pushed.
  void note(GstBuffer* frame);
  void hand_over(GstBuffer* frame) { filler_.hand_over(frame); }
  // `orphans` says that the stream's dma-bufs stand in nobody's way once it has ended.
  void leave_stream(bool orphans);

 private:
  bool announce(const VideoMode& mode, GstCaps* caps);
  [[nodiscard]] bool downstream_takes_caps() const;

  GstBaseSrc* element_;
  ElementCore& core_;
  std::optional<Placeholder> placeholder_{std::in_place, core_};
  GapFiller filler_;
  bool standing_in_ = false;
  bool caps_outdated_ = false;
  Deadline waiting_since_ = kNever;
  GstClockTime last_pts_ = GST_CLOCK_TIME_NONE;
  int64_t interval_ = 0;  // the longest recent one between the frames of this stream
};

}  // namespace v4l2dmabuf
