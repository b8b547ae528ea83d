#include "source/capture.hpp"

#include <algorithm>
#include <cerrno>

#include "source/downstream_buffers.hpp"
#include "source/downstream_caps.hpp"
#include "source/downstream_device.hpp"
#include "source/twin_source.hpp"

namespace v4l2dmabuf {

namespace {

// A device that has failed may well fail the questions about why, too.
template <typename Question>
auto unless_failing(const Question& question) -> decltype(question()) {
  try {
    return question();
  } catch (const Error&) {
    return {};
  }
}

}  // namespace

Capture::Capture(GstBaseSrc* element, GstDebugCategory* category, Negotiator::PrepareFormat prepare_format)
    : element_(element),
      core_(GST_ELEMENT_CAST(element), Direction::Capture, category),
      prepare_format_(std::move(prepare_format)) {}

void Capture::set_playing(bool playing) {
  playback_ = playing ? Playback::Resumed : Playback::Paused;
  continuity_.set_playing(playing);
}

Capture::Latency Capture::latency() const {
  const GstClockTime duration = duration_;
  const GstClockTime min = latency_;
  if (duration == 0) return {min, GST_CLOCK_TIME_NONE};
  // Each further buffer can keep a frame waiting for one more frame's time.
  return {min, min + duration * (std::min<uint32_t>(core_.settings().buffer_limit(), VIDEO_MAX_FRAME) - 1)};
}

void Capture::report_latency(GstClockTime latency) {
  if (latency == latency_) return;
  latency_ = latency;
  LOG_INFO(core_.log(), "latency ", latency / GST_USECOND, " us");
  gst_element_post_message(core_.element(), gst_message_new_latency(GST_OBJECT_CAST(element_)));
}

void Capture::start() {
  core_.start();
  timestamper_.emplace(core_);
  supervisor_.emplace(core_);
  lost_mode_.reset();
  may_use_pool_ = true;
  demand_.reset();
  duration_ = pipeline_latency_ = 0;
  latency_ = VideoMode().usual_duration();
  enter(State::Negotiating);
  if (!core_.device()) turn_off(Awaited::Device);
}

void Capture::stop() {
  continuity_.reset();
  enter(State::Stopped);
  refused_starts_.clear();
  timestamper_.reset();
  core_.stop();
}

// Every change of state goes through here, and frees what the new state does not have.
void Capture::enter(State next) {
  constexpr std::array kNames{"stopped", "off", "negotiating", "allocating", "streaming"};
  if (next != state_) {
    LOG_INFO(core_.log(), "state: ", kNames[static_cast<size_t>(state_)], " -> ",
             kNames[static_cast<size_t>(next)]);
  }
  state_ = next;
  if (next < State::Streaming && stream_) {
    continuity_.leave_stream(stream_->orphans());
    stream_.reset();
  }
  if (next < State::Allocating) negotiator_.reset();
  if (next == State::Streaming) supervisor_->begin();
}

void Capture::turn_off(Awaited awaited) {
  awaited_ = awaited;
  refused_starts_.clear();
  enter(State::Off);
  if (awaited == Awaited::Signal) supervisor_->signal().set_lost(true);
}

template <typename Step>
void Capture::recovering(Step&& step) {
  try {
    std::forward<Step>(step)();
  } catch (const Error& error) {
    recover_from(error);
  } catch (const UnusablePool& obstacle) {
    core_.reporter().warning({Fault::Format, "not capturing into downstream's buffers", obstacle.cause,
                              "The source uses its own instead; leave io-mode unset"});
    may_use_pool_ = false;
    enter(State::Negotiating);
  }
}

// Throws if no further try can cure the error.
void Capture::recover_from(const Error& error) {
  if (core_.give_up_export(error)) return enter(State::Negotiating);
  const Error diagnosis = core_.diagnose(error);
  // Without a signal, receivers refuse to stream, each with an errno of its own, and offer the modes of the
  // last one. A signal that was lost counts even if it is back by now.
  const bool may_be_signal = (diagnosis.code() != 0 || state_ == State::Negotiating) &&
                             (diagnosis.fault() == Fault::Io || diagnosis.fault() == Fault::Format);
  if (may_be_signal && negotiator_ &&
      (supervisor_->signal().lost() || unless_failing([&] { return !negotiator_->signal().present(); }))) {
    LOG_INFO(core_.log(), diagnosis.what());
    return turn_off(Awaited::Signal);
  }
  // The kernel says no more than "Broken pipe" of a media graph that is wrong.
  const int code = diagnosis.code();
  const bool may_be_graph =
      state_ == State::Streaming && (code == EPIPE || code == ENOLINK || code == EINVAL);
  const std::optional<Error> graph_fault =
      may_be_graph ? unless_failing([&] { return negotiator_->graph_fault(); }) : std::nullopt;
  if (may_be_graph && !graph_fault && !stream_->started() && refused_starts_.add(*negotiator_, diagnosis))
    return enter(State::Negotiating);
  if (state_ == State::Streaming) lost_mode_ = negotiator_->mode();
  // Stopping a camera that has failed can take seconds.
  if (stream_ && stream_->dequeued() > 0 && core_.current().reconnect)
    continuity_.fill(static_cast<int64_t>(latency_.load()));
  enter(State::Negotiating);  // lets go of the device
  const Error cause = refused_starts_.take_first().value_or(graph_fault.value_or(diagnosis));
  if (graph_fault || !core_.lose_device(cause)) throw Error(cause);
  turn_off(Awaited::Device);
}

bool Capture::negotiate() {
  // A new tee branch or a wider filter is no reason to restart.
  if (state_ == State::Streaming && suits_downstream() && !is_outbid()) return true;
  try {
    if (state_ >= State::Negotiating) recovering([&] { set_mode(); });
  } catch (const Interrupted&) {
    enter(State::Negotiating);
  }
  if (state_ == State::Off) stand_in();
  return state_ != State::Allocating || send_caps();
}

void Capture::stand_in() {
  const std::optional<VideoMode> mode = continuity_.send_stand_in_caps(caps_of_peer(element_->srcpad).get());
  if (!mode) return;
  lost_mode_ = mode;
  take_times_from(*mode);
}

void Capture::take_times_from(const VideoMode& mode) {
  duration_ = mode.buffer_duration();
  report_latency(mode.usual_duration());
}

bool Capture::suits_downstream() {
  const Ref<GstCaps> common(gst_pad_peer_query_caps(element_->srcpad, negotiator_->caps()));
  return !gst_caps_is_empty(common.get());
}

// A peer may still take the present caps, and yet ask for others that the camera has.
bool Capture::is_outbid() {
  const Ref<GstCaps> wanted = caps_of_peer(element_->srcpad);
  return !gst_caps_can_intersect(wanted.get(), negotiator_->caps()) &&
         !gst_caps_is_empty(core_.caps(wanted.get()).get());
}

void Capture::set_mode() {
  enter(State::Negotiating);
  const std::shared_ptr<ProbedDevice> device = core_.device();
  if (device->frames_in_the_way() > 0)
    gst_pad_peer_query(element_->srcpad, Ref<GstQuery>(gst_query_new_drain()).get());
  negotiator_.emplace(core_, device, prepare_format_);
  const auto bounds = get_selection(*device, V4L2_SEL_TGT_CROP_BOUNDS);
  if (std::exchange(crop_bounds_, bounds) != bounds) g_object_notify(G_OBJECT(element_), "crop-bounds");
  supervisor_->signal().check(negotiator_->signal());
  negotiator_->agree(caps_of_peer(element_->srcpad).get(),
                     {lost_mode_, refused_starts_.formats(), size_of_twin_source(core_.element(), *device),
                      !works_under_dmabuf_caps(element_->srcpad)});
  enter(State::Allocating);
  take_times_from(negotiator_->mode());
}

bool Capture::send_caps() {
  const Ref<GstCaps> caps(gst_caps_ref(negotiator_->caps()));
  // Setting caps fails only in a flush. A refusal would show at the first frame, and without a reason.
  if (gst_pad_peer_query_accept_caps(element_->srcpad, caps.get())) {
    if (continuity_.send_caps(negotiator_->mode(), caps.get())) return true;
    enter(State::Negotiating);
    return false;
  }
  const bool outdated = !suits_downstream() || gst_pad_needs_reconfigure(element_->srcpad);
  enter(State::Negotiating);
  if (outdated) return true;  // downstream has changed since it was asked
  throw Error(Fault::Format, "caps negotiation failed", "downstream refuses " + to_string(caps.get()),
              "Check its own error, or add a caps filter");
}

void Capture::allocate(GstQuery* query) {
  DownstreamAllocation allocation = DownstreamAllocation::of(query);
  if (const auto& mode = continuity_.mode()) add_needs_of_importer(element_->srcpad, *mode, allocation);
  continuity_.set_allocation(allocation);
  LOG_DEBUG(core_.log(), "allocation query: downstream ", to_string(allocation));
  // The base class would start a pool that is never used.
  while (gst_query_get_n_allocation_pools(query) > 0) gst_query_remove_nth_allocation_pool(query, 0);
  if (state_ == State::Streaming && !stream_->reconsider(allocation)) enter(State::Negotiating);
  if (state_ != State::Allocating) return;
  const Settings& settings = core_.current();
  const bool use_pool = may_use_pool_ && settings.io_mode == IoMode::DmaBufImport && settings.heap.empty() &&
                        negotiator_->device().support().imports;
  recovering([&] {
    stream_.emplace(core_, *negotiator_, *timestamper_, allocation, use_pool, supervisor_->driver_keeps());
    enter(State::Streaming);
    lost_mode_.reset();
  });
}

GstFlowReturn Capture::next(GstBuffer** frame) {
  const Continuity::Wait wait(continuity_);
  Ref<GstBuffer> result;
  while (!result) {
    GstFlowReturn flow = GST_FLOW_OK;
    recovering([&] { flow = step(result); });
    if (flow == GST_FLOW_OK && !result) flow = keep_time();
    if (flow != GST_FLOW_OK) return flow;
  }
  continuity_.hand_over(result.get());
  core_.count_frame();
  *frame = result.release();
  return GST_FLOW_OK;
}

GstFlowReturn Capture::step(Ref<GstBuffer>& frame) {
  switch (state_) {
    case State::Stopped:
      return GST_FLOW_FLUSHING;
    case State::Off:
      return stay_off();
    case State::Negotiating:
    case State::Allocating:
      return renegotiate();
    case State::Streaming:
      break;
  }
  return capture(frame);
}

GstFlowReturn Capture::keep_time() {
  if (rests()) {
    continuity_.stop();
    continuity_.excuse();
    return GST_FLOW_OK;
  }
  const auto latency = static_cast<int64_t>(latency_.load());
  if (state_ == State::Off) return continuity_.fill(latency);
  if (stream_ && (playback_ != Playback::Playing || !stream_->has_buffers())) continuity_.excuse();
  return hides_frames() ? continuity_.fill(latency) : continuity_.fill_if_overdue(latency);
}

// Whatever a receiver sends without a signal is passed on, unless there is a placeholder.
bool Capture::hides_frames() {
  return supervisor_->signal().lost() && core_.current().placeholder != PlaceholderKind::None;
}

GstFlowReturn Capture::stay_off() {
  if (rests()) {
    core_.progress();
    core_.waiter().sleep(kRetryInterval);  // news of a reader ends this at once
  } else {
    if (gst_pad_needs_reconfigure(element_->srcpad)) return renegotiate();
    if (const GstFlowReturn flow = keep_time(); flow != GST_FLOW_OK) return flow;
    core_.sleep(kRetryInterval);
  }
  if (wait_is_over()) enter(State::Negotiating);
  return GST_FLOW_OK;
}

bool Capture::wait_is_over() {
  switch (awaited_) {
    case Awaited::Signal:
      return core_.device()->signal().present();
    case Awaited::Reader:
      return !demand_.is_absent();
    case Awaited::Device:
      break;
  }
  return core_.reconnect();
}

GstFlowReturn Capture::renegotiate() {
  core_.waiter().sleep({});  // throws if a flush has begun
  if (gst_base_src_negotiate(element_)) return GST_FLOW_OK;
  return GST_PAD_IS_FLUSHING(element_->srcpad) ? GST_FLOW_FLUSHING : GST_FLOW_NOT_NEGOTIATED;
}

GstFlowReturn Capture::capture(Ref<GstBuffer>& frame) {
  Playback playback = playback_;
  if (playback == Playback::Paused) return gst_base_src_wait_playing(element_);
  if (core_.current().picture != negotiator_->picture()) {
    if (core_.current().picture.restarts != negotiator_->picture().restarts) lost_mode_ = negotiator_->mode();
    enter(State::Negotiating);
    return GST_FLOW_OK;
  }
  if (demand_.is_absent()) {
    lost_mode_ = negotiator_->mode();
    turn_off(Awaited::Reader);
    return GST_FLOW_OK;
  }
  // What was captured during a pause has no place in running time.
  if (playback == Playback::Resumed && playback_.compare_exchange_strong(playback, Playback::Playing)) {
    stream_->drop_backlog();
    supervisor_->excuse();
    core_.progress();
  }
  CaptureStream::Result result = stream_->next(pipeline_latency_);
  if (result.ended) return GST_FLOW_EOS;
  if (playback_ == Playback::Playing) frame = std::move(result.frame);  // or a pause began during the wait
  report_latency(stream_->latency());
  if (frame) {
    negotiator_->commit();
    refused_starts_.clear();
  }
  if (hides_frames()) frame.reset();
  const bool restart = supervisor_->needs_restart(*stream_, *negotiator_, result);
  if (hides_frames()) frame.reset();
  if (frame) continuity_.note(frame.get());
  if (restart) enter(State::Negotiating);
  return GST_FLOW_OK;
}

}  // namespace v4l2dmabuf
