#include "source/gap_filler.hpp"

#include <gst/video/video.h>

#include <algorithm>
#include <utility>

namespace v4l2dmabuf {
namespace {

// Well below the second of sound that a queue before a muxer holds.
constexpr int64_t kGapLength = 100 * GST_MSECOND;

}  // namespace

GstFlowReturn GapFiller::fill(Filling filling) {
  {
    const std::lock_guard lock(mutex_);
    std::swap(filling_, filling);
    stopping_ = false;
  }
  if (!thread_.joinable()) thread_ = std::thread([this] { run(); });
  return flow_;
}

void GapFiller::stop() {
  if (!thread_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_one();
  thread_.join();
  filling_ = {};
  watched_gap_.reset();
  flow_ = GST_FLOW_OK;  // downstream will say it again to the next frame
  frames_ = 0;
}

void GapFiller::reset() {
  stop();
  covered_ = floor_ = 0;
}

void GapFiller::hand_over(GstBuffer* frame) {
  if (thread_.joinable()) {
    stop();
    if (floor_ != 0) GST_BUFFER_FLAG_SET(frame, GST_BUFFER_FLAG_DISCONT);
  }
  if (!GST_BUFFER_PTS_IS_VALID(frame)) return;
  const auto floor = static_cast<GstClockTime>(std::exchange(floor_, 0));
  // A floor in the future is from before a seek.
  if (GST_BUFFER_PTS(frame) < floor &&
      floor <= gst_element_get_current_running_time(GST_ELEMENT_CAST(element_))) {
    GST_BUFFER_PTS(frame) = floor;
    floor_ = static_cast<int64_t>(floor) + 1;
  }
  covered_ = static_cast<int64_t>(GST_BUFFER_PTS(frame) +
                                  (GST_BUFFER_DURATION_IS_VALID(frame) ? GST_BUFFER_DURATION(frame) : 1));
}

void GapFiller::run() {
  std::unique_lock lock(mutex_);
  while (!stopping_ && flow_ == GST_FLOW_OK) {
    Filling filling{Ref<GstBuffer>(filling_.picture ? gst_buffer_ref(filling_.picture.get()) : nullptr),
                    filling_.duration, filling_.latency, filling_.fields};
    lock.unlock();
    const GstClockTime now = gst_element_get_current_running_time(GST_ELEMENT_CAST(element_));
    int64_t wait = kGapLength;
    if (playing_ && GST_CLOCK_TIME_IS_VALID(now)) {
      const auto time = static_cast<int64_t>(now);
      if (covered_ > time + filling.duration) covered_ = floor_ = 0;  // running time has gone back
      wait = filling.picture ? send_frame(time, filling) : send_gap(time, filling.latency);
    }
    filling.picture.reset();
    lock.lock();
    changed_.wait_for(lock, std::chrono::nanoseconds(wait), [this] { return stopping_; });
  }
}

int64_t GapFiller::send_gap(int64_t now, int64_t latency) {
  // It stays behind any frame that may be on its way.
  cover_until(now - latency - kGapLength / 2);
  return kGapLength;
}

int64_t GapFiller::send_frame(int64_t now, const Filling& filling) {
  const int64_t latest = now - filling.latency;
  if (covered_ > latest) return covered_ - latest;
  // Frames for all the time that it took to notice would come too late for a sink, and swamp an encoder.
  const int64_t behind = latest - covered_;
  if (behind > std::max(kGapLength, filling.duration)) cover_until(latest - behind % filling.duration);

  GstBuffer* frame = gst_buffer_copy(filling.picture.get());  // shares the memory
  GST_BUFFER_PTS(frame) = covered_;
  GST_BUFFER_DURATION(frame) = filling.duration;
  if (filling.fields) {
    GST_BUFFER_FLAGS(frame) =
        frames_ % 2 == 0 ? GST_VIDEO_BUFFER_FLAG_TOP_FIELD : GST_VIDEO_BUFFER_FLAG_BOTTOM_FIELD;
  }
  if (frames_++ == 0) GST_BUFFER_FLAG_SET(frame, GST_BUFFER_FLAG_DISCONT);
  floor_ = covered_ += filling.duration;
  ensure_segment();
  const GstFlowReturn flow = gst_pad_push(element_->srcpad, frame);
  const bool new_caps_due = flow == GST_FLOW_NOT_NEGOTIATED && gst_pad_needs_reconfigure(element_->srcpad);
  if (flow < GST_FLOW_OK && !new_caps_due) {
    flow_ = flow;
    waiter_.wake();
  }
  return 0;
}

void GapFiller::cover_until(int64_t end) {
  // An encoder keeps every event until its next frame, which may be weeks away.
  constexpr uint32_t kMostHeld = 600;
  if (end <= covered_) return;
  const int64_t start = std::exchange(covered_, end);
  floor_ = end;
  frames_ = 0;
  const bool held = watched_gap_ && !gst_event_is_writable(watched_gap_.get());
  if (held && gaps_since_ == kMostHeld) return;
  GstEvent* gap = gst_event_new_gap(start, end - start);
  gaps_since_ = held ? gaps_since_ + 1 : 0;
  if (!held) watched_gap_.reset(gst_event_ref(gap));
  ensure_segment();
  gst_pad_push_event(element_->srcpad, gap);
}

// The base class sends its segment only with a frame that comes through it.
void GapFiller::ensure_segment() const {
  if (Ref<GstEvent>(gst_pad_get_sticky_event(element_->srcpad, GST_EVENT_SEGMENT, 0))) return;
  GST_OBJECT_LOCK(element_);
  GstEvent* segment = gst_event_new_segment(&element_->segment);
  GST_OBJECT_UNLOCK(element_);
  gst_pad_push_event(element_->srcpad, segment);
}

}  // namespace v4l2dmabuf
