#include "stream/capture.hpp"

#include <algorithm>
#include <cerrno>

#include "buffers/borrowed_buffers.hpp"

namespace v4l2dmabuf {

namespace {

// Unlike no filter, ANY makes a capsfilter hand its caps on, so that a sink behind it probes only for those.
// But it then applies them twice, which leaves nothing if they have just changed.
Ref<GstCaps> caps_of_peer(GstPad* pad) {
  Ref<GstCaps> caps(gst_pad_peer_query_caps(pad, Ref<GstCaps>(gst_caps_new_any()).get()));
  if (gst_caps_is_empty(caps.get())) caps.reset(gst_pad_peer_query_caps(pad, nullptr));
  return caps;
}

}  // namespace

Capture::Capture(GstBaseSrc* element, GstDebugCategory* category, CaptureSetup::Announce announce)
    : element_(element),
      endpoint_(GST_ELEMENT_CAST(element), Direction::Capture, category),
      announce_(std::move(announce)) {}

void Capture::set_playing(bool playing) {
  if (playing) resumed_ = true;
  playing_ = playing;
}

Capture::Latency Capture::latency() const {
  const GstClockTime duration = duration_;
  if (duration == 0) return {kAssumedDuration, GST_CLOCK_TIME_NONE};
  return {duration, duration * std::min<uint32_t>(endpoint_.settings().buffer_limit(), VIDEO_MAX_FRAME)};
}

void Capture::start() {
  endpoint_.start();
  stamper_.emplace(endpoint_);
  may_borrow_ = true;
  signal_lost_ = awaits_signal_ = false;
  duration_ = 0;
}

void Capture::stop() {
  tear_down();
  endpoint_.stop();
}

void Capture::tear_down() {
  stream_.reset();
  setup_.reset();
}

template <typename Step>
void Capture::recovering(Step&& step) {
  try {
    std::forward<Step>(step)();
  } catch (const Error& error) {
    recover(error);
  } catch (const CannotBorrow& obstacle) {
    endpoint_.reporter().warning({Fault::Format, "not capturing into downstream's buffers", obstacle.cause,
                                  "The source uses its own instead; leave io-mode unset"});
    may_borrow_ = false;
    tear_down();
  }
}

// Rethrows the error unless another try may cure it.
void Capture::recover(const Error& error) {
  if (endpoint_.give_up_export(error)) return tear_down();
  const Error diagnosis = endpoint_.diagnose(error);
  const bool may_be_signal = diagnosis.fault() == Fault::Io || diagnosis.fault() == Fault::Format;
  // Receivers refuse to stream without a signal, each with an errno of its own.
  // The signal may be back already.
  awaits_signal_ =
      may_be_signal && diagnosis.code() != 0 && setup_ && (signal_lost_ || !setup_->signal().present());
  tear_down();
  if (awaits_signal_) {
    set_signal_lost(true);
  } else if (!endpoint_.lose_device(diagnosis)) {
    throw Error(diagnosis);
  }
}

bool Capture::negotiate() {
  const std::shared_ptr<Handle> handle = endpoint_.handle();
  try {
    // A new tee branch or a wider filter is no reason to restart.
    if (handle && !awaits_signal_ && !(stream_ && suits_downstream())) recovering([&] { set_up(handle); });
  } catch (const Interrupted&) {
    tear_down();
  }
  if (!setup_ || stream_) return true;
  const Ref<GstCaps> caps = to_caps(setup_->video());
  // Setting caps fails only in a flush. A refusal would show at the first frame, and without a reason.
  if (gst_pad_peer_query_accept_caps(element_->srcpad, caps.get())) {
    if (gst_base_src_set_caps(element_, caps.get())) return true;
    tear_down();
    return false;
  }
  const bool outdated = !suits_downstream() || gst_pad_needs_reconfigure(element_->srcpad);
  tear_down();
  if (outdated) return true;  // downstream has changed since it was asked
  throw Error(Fault::Format, "caps negotiation failed", "downstream refuses " + to_string(caps.get()),
              "Check its own error, or add a caps filter");
}

bool Capture::suits_downstream() {
  const Ref<GstCaps> common(gst_pad_peer_query_caps(element_->srcpad, to_caps(setup_->video()).get()));
  return !gst_caps_is_empty(common.get());
}

void Capture::set_up(const std::shared_ptr<Handle>& handle) {
  tear_down();
  if (handle->frames_in_the_way() > 0)
    gst_pad_peer_query(element_->srcpad, Ref<GstQuery>(gst_query_new_drain()).get());
  setup_.emplace(endpoint_, handle, announce_);
  const auto bounds = get_selection(handle->device(), V4L2_SEL_TGT_CROP_BOUNDS);
  if (std::exchange(crop_bounds_, bounds) != bounds) g_object_notify(G_OBJECT(element_), "crop-bounds");
  follow_signal(false);
  setup_->agree(caps_of_peer(element_->srcpad).get());
  const GstClockTime duration = buffer_duration(setup_->video());
  if (duration_.exchange(duration) != duration) {
    gst_element_post_message(endpoint_.element(), gst_message_new_latency(GST_OBJECT_CAST(element_)));
  }
}

void Capture::allocate(GstQuery* query) {
  const Needs needs = Needs::of(query);
  // The base class would start a pool that is never used.
  while (gst_query_get_n_allocation_pools(query) > 0) gst_query_remove_nth_allocation_pool(query, 0);
  if (stream_) return stream_->reconsider(needs);
  if (!setup_) return;
  const Settings& settings = endpoint_.current();
  const bool borrow = may_borrow_ && settings.io_mode == IoMode::DmaBufImport && settings.heap.empty() &&
                      setup_->handle().support().imports;
  recovering([&] { stream_.emplace(endpoint_, *setup_, *stamper_, needs, borrow); });
}

GstFlowReturn Capture::next(GstBuffer** frame) {
  Ref<GstBuffer> result;
  while (!result) {
    GstFlowReturn flow = GST_FLOW_OK;
    recovering([&] { flow = stream_ ? step(result) : resume(); });
    if (flow != GST_FLOW_OK) return flow;
  }
  endpoint_.progress();
  endpoint_.stats().frames++;
  *frame = result.release();
  return GST_FLOW_OK;
}

GstFlowReturn Capture::step(Ref<GstBuffer>& frame) {
  if (!playing_) return gst_base_src_wait_playing(element_);
  if (endpoint_.current().picture != setup_->picture()) {
    tear_down();
    return GST_FLOW_OK;
  }
  // What was captured during a pause has no place in running time.
  if (resumed_ && resumed_.exchange(false)) {
    stream_->drop_backlog();
    endpoint_.progress();
  }
  CaptureStream::Result result = stream_->next(signal_check_);
  if (result.ended) return GST_FLOW_EOS;
  frame = std::move(result.frame);
  if (result.event || (signal_check_ != kNever && Clock::now() >= signal_check_)) {
    follow_signal(result.event && setup_->signal().changed());
  }
  return GST_FLOW_OK;
}

GstFlowReturn Capture::resume() {
  const std::shared_ptr<Handle> handle = endpoint_.handle();
  if (!handle || awaits_signal_) {
    std::vector<pollfd> none;
    endpoint_.wait(none, Clock::now() + kRetryInterval);
    if (handle ? !Signal(handle->device()).present() : !endpoint_.reconnect()) return GST_FLOW_OK;
    awaits_signal_ = false;
  }
  endpoint_.waiter().sleep({});  // throws if a flush has begun
  if (gst_base_src_negotiate(element_)) return GST_FLOW_OK;
  return GST_PAD_IS_FLUSHING(element_->srcpad) ? GST_FLOW_FLUSHING : GST_FLOW_NOT_NEGOTIATED;
}

// Whatever a receiver sends without a signal is passed on. A signal that changes or returns needs a restart,
// even at the same timings.
void Capture::follow_signal(bool changed) {
  const bool present = setup_->signal().present();
  const bool restart = stream_ && present && (changed || signal_lost_);
  set_signal_lost(!present);
  signal_check_ = !present || setup_->signal().needs_polling() ? Clock::now() + kRetryInterval : kNever;
  if (restart) tear_down();
}

void Capture::set_signal_lost(bool lost) {
  if (std::exchange(signal_lost_, lost) != lost)
    endpoint_.reporter().event(lost ? "signal-lost" : "signal-restored");
}

}  // namespace v4l2dmabuf
