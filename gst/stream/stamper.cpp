#include "stream/stamper.hpp"

#include <ctime>

#include "format/flags.hpp"

namespace v4l2dmabuf {
namespace {

int64_t read_clock(int clock) {
  timespec now{};
  clock_gettime(clock, &now);
  return GST_TIMESPEC_TO_TIME(now);
}

}  // namespace

GstClockTime buffer_duration(const Video& video) {
  if (!video.rate) return 0;
  const GstClockTime frame = gst_util_uint64_scale_int(GST_SECOND, video.rate.den, video.rate.num);
  return video.field == V4L2_FIELD_ALTERNATE ? frame / 2 : frame;
}

Stamper::Stamper(Endpoint& endpoint)
    : endpoint_(endpoint), reference_(gst_caps_new_empty_simple("timestamp/x-v4l2")) {}

void Stamper::begin(const Video& video) {
  video_ = video;
  duration_ = buffer_duration(video);
  flags_key_frames_ = false;
  timeline_.recalibrate();
  skip_ahead();
}

void Stamper::skip_ahead() {
  sequence_.interrupt();
  lost_ = 0;
}

Sequence::Step Stamper::count(const Buffer& state) {
  const Sequence::Step step = sequence_.advance(state.sequence, video_.field == V4L2_FIELD_ALTERNATE);
  lost_ += step.lost;
  discontinuous_ |= step.lost > 0 || step.restarted;
  return step;
}

void Stamper::discard(const Buffer& state) {
  count(state);
  discontinuous_ = true;
}

void Stamper::stamp(GstBuffer* buffer, const Buffer& state, bool own) {
  const uint64_t offset = count(state).offset;
  GST_BUFFER_OFFSET(buffer) = offset;
  GST_BUFFER_OFFSET_END(buffer) = offset + 1;
  GST_BUFFER_PTS(buffer) = presentation_time(state);
  GST_BUFFER_DURATION(buffer) = duration_ != 0 ? duration_ : GST_CLOCK_TIME_NONE;

  guint flags = buffer_flags(video_, state);
  // USB cameras flag no frame at all. A stream of nothing but delta units would never start to play.
  flags_key_frames_ |=
      (state.flags & (V4L2_BUF_FLAG_KEYFRAME | V4L2_BUF_FLAG_PFRAME | V4L2_BUF_FLAG_BFRAME)) != 0;
  if (!flags_key_frames_) flags &= ~static_cast<guint>(GST_BUFFER_FLAG_DELTA_UNIT);
  if (std::exchange(discontinuous_, false)) flags |= GST_BUFFER_FLAG_DISCONT;
  GST_BUFFER_FLAGS(buffer) = flags;

  attach_stamp(buffer, state, own);
  if (lost_ > 0) report_loss(GST_BUFFER_PTS(buffer));
}

GstClockTime Stamper::presentation_time(const Buffer& state) {
  const Ref<GstClock> clock(gst_element_get_clock(endpoint_.element()));
  const GstClockTime base_time = gst_element_get_base_time(endpoint_.element());
  if (!clock) return GST_CLOCK_TIME_NONE;
  // The thread may lose the processor between reading the two clocks.
  constexpr int64_t kSameInstant = 200'000;
  int64_t before = 0;
  int64_t after = read_clock(CLOCK_MONOTONIC);
  GstClockTime now = 0;
  for (int tries = 0; tries < 3 && after - before > kSameInstant; tries++) {
    before = after;
    now = gst_clock_get_time(clock.get());
    after = read_clock(CLOCK_MONOTONIC);
  }
  const int64_t running_time = GST_CLOCK_DIFF(base_time, now);
  return timeline_.pts(state, static_cast<int64_t>(duration_), before + (after - before) / 2, running_time,
                       read_clock);
}

void Stamper::attach_stamp(GstBuffer* buffer, const Buffer& state, bool own) const {
  const GstClockTime stamp = std::max<int64_t>(state.timestamp, 0);
  gpointer cursor = nullptr;
  while (GstMeta* meta =
             gst_buffer_iterate_meta_filtered(buffer, &cursor, GST_REFERENCE_TIMESTAMP_META_API_TYPE)) {
    auto* known = reinterpret_cast<GstReferenceTimestampMeta*>(meta);
    if (known->reference != reference_.get()) continue;
    known->timestamp = stamp;
    return;
  }
  auto* meta = gst_buffer_add_reference_timestamp_meta(buffer, reference_.get(), stamp, GST_CLOCK_TIME_NONE);
  if (own) meta->parent.flags = GST_META_FLAG_POOLED;
}

void Stamper::report_loss(GstClockTime pts) {
  Stats& stats = endpoint_.stats();
  stats.dropped += lost_;
  const GstClockTime gap = std::exchange(lost_, 0) * duration_;
  const GstClockTime start = GST_CLOCK_TIME_IS_VALID(pts) ? pts - std::min(gap, pts) : pts;
  GstMessage* message = gst_message_new_qos(GST_OBJECT_CAST(endpoint_.element()), TRUE, start, start, start,
                                            gap != 0 ? gap : GST_CLOCK_TIME_NONE);
  gst_message_set_qos_stats(message, GST_FORMAT_BUFFERS, stats.frames, stats.dropped);
  gst_element_post_message(endpoint_.element(), message);
}

}  // namespace v4l2dmabuf
