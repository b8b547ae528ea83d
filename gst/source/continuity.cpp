#include "source/continuity.hpp"

#include <algorithm>

#include "source/stand_in.hpp"

namespace v4l2dmabuf {

void Continuity::reset() {
  filler_.reset();
  placeholder_.emplace(core_);
  standing_in_ = caps_outdated_ = false;
}

void Continuity::stop() {
  filler_.stop();
  excuse();
}

void Continuity::note(GstBuffer* frame) {
  placeholder_->note(frame);
  const GstClockTime before = std::exchange(last_pts_, GST_BUFFER_PTS(frame));
  if (before < last_pts_) interval_ = std::max(GST_CLOCK_DIFF(before, last_pts_), interval_ / 2);
}

void Continuity::leave_stream(bool orphans) {
  placeholder_->leave_stream(orphans);
  last_pts_ = GST_CLOCK_TIME_NONE;
  interval_ = 0;
}

bool Continuity::downstream_takes_caps() const {
  const Ref<GstCaps> caps(gst_pad_get_current_caps(element_->srcpad));
  return caps && gst_pad_peer_query_accept_caps(element_->srcpad, caps.get());
}

bool Continuity::announce(const VideoMode& mode, GstCaps* caps) {
  if (placeholder_->mode() != mode) stop();
  if (!gst_base_src_set_caps(element_, caps)) return false;
  placeholder_->set_mode(mode);
  caps_outdated_ = false;
  return true;
}

bool Continuity::send_caps(const VideoMode& mode, GstCaps* caps) {
  standing_in_ = standing_in_ && stands_for(*placeholder_->mode(), mode) && downstream_takes_caps();
  return standing_in_ || announce(mode, caps);
}

std::optional<VideoMode> Continuity::send_stand_in_caps(GstCaps* peer) {
  caps_outdated_ = !downstream_takes_caps();
  if (!caps_outdated_) return std::nullopt;
  const std::optional<StandIn> guess = guess_stand_in(core_.caps(peer).get());
  // A wrong guess means a change of caps, which is a risk to take only for the sake of a placeholder.
  if (!guess || (!guess->certain && core_.current().placeholder == PlaceholderKind::None) ||
      !gst_pad_peer_query_accept_caps(element_->srcpad, guess->caps.get()) ||
      !announce(guess->mode, guess->caps.get())) {
    return std::nullopt;
  }
  LOG_INFO(core_.log(), "standing in with ", to_string(guess->caps.get()));
  standing_in_ = true;
  return guess->mode;
}

GstFlowReturn Continuity::fill(int64_t latency) {
  const std::optional<VideoMode>& mode = placeholder_->mode();
  if (!mode) return GST_FLOW_OK;  // nothing may come before caps
  return filler_.fill({caps_outdated_ ? nullptr : placeholder_->picture(),
                       std::max<int64_t>(mode->usual_duration(), GST_MSECOND), latency, mode->has_fields()});
}

// The clock starts at the first call, which comes within one of the waiter's heartbeats.
GstFlowReturn Continuity::fill_if_overdue(int64_t latency) {
  using std::chrono_literals::operator""ms;
  const PlaceholderKind kind = core_.current().placeholder;
  // A GAP event before the first frame makes a decoder guess its caps, so an ordinary start must have none.
  const bool starting = core_.stats().frames < 2 && kind == PlaceholderKind::None;
  // A mixer shows its background for a GAP event. Like black, that would flash between long exposures.
  const int64_t usual = kind == PlaceholderKind::LastFrame ? latency : std::max(latency, interval_);
  const auto patience = std::max<Clock::duration>(starting ? 3000ms : kRetryInterval - 10ms,
                                                  std::chrono::nanoseconds(2 * usual));
  const Deadline now = Clock::now();
  waiting_since_ = std::min(waiting_since_, now);
  return filler_.running() || now - waiting_since_ >= patience ? fill(latency) : GST_FLOW_OK;
}

}  // namespace v4l2dmabuf
