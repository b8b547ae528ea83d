#include "sink/output.hpp"

#include <cerrno>

#include "sink/proposal.hpp"

namespace v4l2dmabuf {
namespace {

// Caps that differ only in what the device does not care about restart nothing.
bool same_frames(VideoMode a, const VideoMode& b) {
  a.rate = b.rate;
  a.aspect = b.aspect;
  a.feature = b.feature;
  return a == b;
}

// Overlays and decoders ask whether a caps feature would do, and go on with plain caps if not.
bool is_probe(const GstCaps* filter) {
  for (guint i = 0; i < gst_caps_get_size(filter); i++) {
    if (gst_caps_features_is_equal(gst_caps_get_features(filter, i), GST_CAPS_FEATURES_MEMORY_SYSTEM_MEMORY))
      return false;
  }
  return true;
}

}  // namespace

Output::Output(GstBaseSink* element, GstDebugCategory* category)
    : element_(element), core_(GST_ELEMENT_CAST(element), Direction::Output, category), pacer_(element) {}

Ref<GstCaps> Output::caps(GstCaps* filter) {
  Ref<GstCaps> caps = host_.narrow(device_caps(filter));
  if (filter != nullptr && !gst_caps_is_empty(filter) && gst_caps_is_empty(caps.get())) {
    note_refusal(filter, !is_probe(filter));
  }
  return caps;
}

// The default demands a subset, which caps without a frame rate are not.
bool Output::accepts(GstCaps* caps, bool in_earnest) {
  const bool accepted = !gst_caps_is_empty(device_caps(caps).get());
  if (!accepted) note_refusal(caps, in_earnest);
  return accepted;
}

// The modes that the device has now.
Ref<GstCaps> Output::device_caps(GstCaps* filter) {
  const std::shared_ptr<ProbedDevice> device = core_.device();
  if (device && device->has(Habit::FormatSticks)) device->forget_modes();
  return core_.caps(filter);
}

void Output::note_refusal(const GstCaps* caps, bool likely_final) {
  if (!gst_pad_has_current_caps(element_->sinkpad)) refusals_.note(caps, likely_final);
}

void Output::start() {
  core_.start();
  link_ = std::make_shared<PoolLink>();
  link_->output = this;
  {
    const std::lock_guard lock(mutex_);
    enter(core_.device() ? State::Idle : State::NoDevice);
    if (state_ == State::Idle) recovering([&] { core_.device()->claim(core_.waiter()); });
  }
  audience_.start();
}

void Output::stop() {
  audience_.stop();
  if (link_) {
    const std::lock_guard lock(link_->mutex);
    link_->output = nullptr;
  }
  const std::lock_guard lock(mutex_);
  enter(State::Stopped);
  mode_.reset();
  refusals_.forget();
  core_.stop();
}

// Every change of state goes through here.
void Output::enter(State next) {
  constexpr std::array kNames{"stopped", "no device", "renegotiating", "idle", "streaming"};
  constexpr auto kCapsPatience = std::chrono::seconds(2);
  if (next != state_) {
    LOG_INFO(core_.log(), "state: ", kNames[static_cast<size_t>(state_)], " -> ",
             kNames[static_cast<size_t>(next)]);
  }
  if (state_ <= State::NoDevice && next > State::NoDevice)
    waits_for_host_ = core_.device()->has(Habit::StartsWithHost);
  state_ = next;
  if (next != State::Streaming) stream_.reset();
  if (next < State::Renegotiating) host_.stop();
  if (next == State::NoDevice) deadline_ = Clock::now() + kRetryInterval;
  if (next == State::Renegotiating) deadline_ = Clock::now() + kCapsPatience;
}

// A driver may turn out to lack what it has announced. The step is then repeated without that.
template <typename Step>
auto Output::adapting(const Step& step) {
  try {
    return step();
  } catch (const Error& error) {
    if (!core_.give_up_export(error)) throw;
  } catch (const ImportsRefused&) {
    core_.device()->give_up_import();
  }
  enter(State::Idle);
  return step();
}

template <typename Step>
void Output::recovering(const Step& step) {
  try {
    adapting(step);
  } catch (const Preempted&) {
    LOG_DEBUG(core_.log(), "making way for news of the USB host");
  } catch (const Error& error) {
    if (!host_is_leaving(error)) lose_device(error);
  }
}

// Throws unless the device is to be looked for.
void Output::lose_device(const Error& error) {
  const Error diagnosis = core_.diagnose(error);
  if (state_ == State::Streaming) enter(State::Idle);  // lets go of the device
  if (!core_.lose_device(diagnosis)) throw Error(diagnosis);
  enter(State::NoDevice);
}

// A gadget's queue fails in several ways when its host goes, a moment before the event that says so is read.
bool Output::host_is_leaving(const Error& error) {
  if (!host_.running() || error.code() == 0) return false;
  try {
    core_.sleep(kRetryInterval);
    return !audience_.up_to_date();
  } catch (const Preempted&) {
    return true;
  }
}

void Output::set_caps(GstCaps* caps) {
  const std::optional<VideoMode> mode = parse_caps(caps);
  if (!mode) {
    throw Error(Fault::Format, "caps negotiation failed", "no V4L2 format matches " + to_string(caps),
                "Convert the frames to a linear format with a size");
  }
  const std::lock_guard lock(mutex_);
  LOG_INFO(core_.log(), "caps ", to_string(caps));
  if (state_ == State::Renegotiating) enter(State::Idle);
  // A queue that has the mode of a USB host keeps it, and so does one that would not start again.
  if (stream_ && waits_for_host_ && !host_.choice() && !can_restart_for_host(stream_->device()))
    host_.start(mode_);
  if (stream_ && !host_.choice() && !same_frames(*mode, *mode_)) {
    try {
      recovering([&] { stream_->queue().drain(); });
    } catch (const Interrupted&) {
      LOG_INFO(core_.log(), "not waiting for the last frames of the old caps");
    }
    if (state_ == State::Streaming) enter(State::Idle);
  }
  mode_ = mode;
}

bool Output::propose_allocation(GstQuery* query) {
  GstCaps* caps = nullptr;
  gst_query_parse_allocation(query, &caps, nullptr);
  const std::optional<VideoMode> mode = parse_caps(caps);
  if (!mode) return false;
  const Settings settings = core_.settings();
  Proposal proposal(*mode, settings);
  const std::lock_guard lock(mutex_);
  recovering([&] {
    if (const std::shared_ptr<ProbedDevice> device = core_.device())
      proposal.fit(*device, settings, stream_ ? stream_->queue().depth() : queue_depth(*device, settings));
  });
  const auto supplier = [link = link_](const PoolRequest& request) {
    const std::lock_guard linked(link->mutex);
    return link->output != nullptr ? link->output->supply(request) : nullptr;
  };
  proposal.write(query, supplier, core_.log());
  return true;
}

std::shared_ptr<RecyclingAllocator> Output::supply(PoolRequest request) {
  // While the sink is busy with a frame, it will soon release an older one. The pool has to grow only if the
  // sink is idle, because then upstream and the sink are waiting for each other.
  using Shortage = PoolRequest::Shortage;
  if (request.shortage != Shortage::None) {
    const bool idle = GST_PAD_STREAM_TRYLOCK(element_->sinkpad) != FALSE;
    if (!idle || (request.shortage == Shortage::Brief && !pacer_.live())) request.shortage = Shortage::None;
    if (idle) GST_PAD_STREAM_UNLOCK(element_->sinkpad);
  }
  const std::lock_guard lock(mutex_);
  try {
    if (!mode_ || !core_.device() || (waits_for_host_ && !stream_)) return nullptr;
    return adapting([&] { return stream().supply(request); });
  } catch (const Error& error) {
    core_.reporter().warning(core_.diagnose(error));  // if it lasts, the next frame makes it an error
    return nullptr;
  }
}

bool Output::keeps_last_frame() {
  const std::lock_guard lock(mutex_);
  return waits_for_host_ || (stream_ && stream_->queue().newest() != nullptr);
}

void Output::arrive(const GstBuffer* frame) {
  counted_ = false;
  pacer_.arrive(frame);
}

void Output::show(GstBuffer* frame, Pacer* pacer) {
  if (counted_) return;  // the base class renders a frame that it has prerolled
  const std::lock_guard lock(mutex_);
  if (!mode_)
    throw Error(Fault::Format, "invalid frame", "it came before any caps", "Set caps on its source");
  if (gst_buffer_get_size(frame) == 0) {  // a gap
    counted_ = true;
    return;
  }
  Fate fate = Fate::Dropped;
  recovering([&] {
    if (ready_for(frame)) fate = deliver(frame, pacer);
  });
  if (fate == Fate::Shown || waits_for_host_ || state_ == State::NoDevice) audience_.set_primed(true);
  count(fate);
}

void Output::leave() {
  if (counted_) return;
  const std::lock_guard lock(mutex_);
  count(Fate::Late);
}

void Output::count(Fate fate) {
  counted_ = true;
  Stats& stats = core_.stats();
  if (fate == Fate::Shown) {
    core_.count_frame();
  } else {
    LOG_BUFFER(core_.log(), "dropped a frame ",
               fate == Fate::Late ? "that was late" : "that had nowhere to go");
    (fate == Fate::Late ? stats.late : stats.dropped)++;
    core_.check_timeout();
  }
}

// Frames are dropped while the device is away, so that other branches of the pipeline carry on.
bool Output::ready_for(GstBuffer* frame) {
  if (state_ == State::NoDevice) find_device();
  if (state_ == State::Renegotiating && Clock::now() >= deadline_) enter(State::Idle);
  return state_ >= State::Idle && (!waits_for_host_ || host_.admit(frame, *mode_));
}

Fate Output::deliver(GstBuffer* frame, Pacer* pacer) {
  const Fate fate = stream().show(frame, pacer);
  const std::optional<CopyReason> reason = fate == Fate::Dropped ? stream_->stranded() : std::nullopt;
  if (!reason) return fate;
  host_.note_failed_import(*mode_->format);
  if (!can_restart_for_host(stream_->device())) {
    core_.reporter().copy_warning("dropping frames, as there is no system heap to copy them into", *reason);
    return fate;
  }
  enter(State::Idle);
  return stream().show(frame, nullptr);
}

void Output::find_device() {
  if (Clock::now() < deadline_) return;
  enter(State::NoDevice);
  if (!core_.reconnect()) return;
  // The caps may have been agreed with no device to ask.
  const bool suits = !mode_ || !gst_caps_is_empty(core_.caps(to_caps(*mode_).get()).get());
  enter(suits ? State::Idle : State::Renegotiating);
  audience_.set_primed(false);
  gst_pad_push_event(element_->sinkpad, gst_event_new_reconfigure());
}

OutputStream& Output::stream() {
  const Settings& settings = core_.current();
  if (stream_ && settings.picture != picture_ && !waits_for_host_) enter(State::Idle);
  if (stream_ && settings.placement != placement_) {
    placement_ = settings.placement;
    if (!move_picture(core_, stream_->device())) enter(State::Idle);
  }
  if (!stream_) start_stream(host_.choice() ? *host_.choice() : *mode_);
  return *stream_;
}

void Output::start_stream(const VideoMode& mode) {
  const std::shared_ptr<ProbedDevice> device = core_.device();
  picture_ = core_.current().picture;
  placement_ = core_.current().placement;
  device->claim(core_.waiter());
  core_.select_connector(*device);
  stream_.emplace(core_, device, mode);
  enter(State::Streaming);
  if (waits_for_host_) {
    stream_->open(host_.should_import(*mode.format));
    // Starting the queue during an unbind locks a processor up.
    if (!audience_.up_to_date()) {
      enter(State::Idle);
      throw Preempted{};
    }
    stream_->queue().start();
  }
  report_delay(*device);
}

// The streaming thread may be waiting for a frame that the host will never fetch.
std::unique_lock<std::mutex> Output::preempt() {
  core_.waiter().preempt(true);
  std::unique_lock lock(mutex_);
  core_.waiter().preempt(false);
  return lock;
}

// The host waits until the queue has started, so that comes first.
bool Output::host_started(const std::optional<HostMode>& chosen) {
  const std::optional<VideoMode> choice = chosen ? video_mode_of(*chosen) : std::nullopt;
  if (chosen && !choice) {
    core_.reporter().warning({Fault::Format, "the USB host gets no picture",
                              "GStreamer has no caps for its choice, " + fourcc_name(chosen->fourcc),
                              "Make the gadget without that format"});
    return true;
  }
  {
    const std::unique_lock lock = preempt();
    if (state_ == State::NoDevice) throw Error::from_errno("starting the queue", ENODEV);
    enter(State::Idle);
    host_.start(choice);
    if (!choice && !mode_) return true;  // the first frame will start it
    try {
      adapting([&] { stream(); });
    } catch (const Preempted&) {
      host_.stop();
      return false;
    }
  }
  if (choice) host_.ask_for(*choice);
  return true;
}

void Output::host_stopped() {
  const std::unique_lock lock = preempt();
  host_.stop();
  if (state_ == State::Streaming) enter(State::Idle);
}

void Output::device_lost(const Error& error) {
  const std::unique_lock lock = preempt();
  host_.stop();
  if (state_ != State::NoDevice) lose_device(error);
}

std::shared_ptr<ProbedDevice> Output::look_for_device() {
  if (!core_.device()) {
    const std::unique_lock lock = preempt();
    if (state_ == State::NoDevice) find_device();
  }
  return core_.device();
}

// A queued frame goes out at the device's next refresh. A delay that the user has set stays.
void Output::report_delay(const VideoDevice& device) {
  const auto rate = device.has(Habit::DeliversAtOnce) ? std::nullopt : get_rate(device);
  if (gst_base_sink_get_render_delay(element_) != delay_) return;
  delay_ = rate ? gst_util_uint64_scale_int(GST_SECOND, rate->den, rate->num) : 0;
  gst_base_sink_set_render_delay(element_, delay_);
}

void Output::finish() {
  const std::lock_guard lock(mutex_);
  if (stream_) recovering([&] { stream_->queue().drain(); });
  if (!mode_) refusals_.explain();
}

void Output::release() {
  const std::lock_guard lock(mutex_);
  core_.progress();
  audience_.set_primed(false);
  if (stream_) recovering([&] { stream_->queue().flush(); });
}

}  // namespace v4l2dmabuf
