#include "sink/output.hpp"

#include "device/device_caps.hpp"
#include "format/allocation.hpp"

namespace v4l2dmabuf {
namespace {

// Caps that differ only in what the device does not care about restart nothing.
bool same_frames(VideoMode a, const VideoMode& b) {
  a.rate = b.rate;
  a.aspect = b.aspect;
  a.feature = b.feature;
  return a == b;
}

// What the driver would make of tightly packed frames.
VideoMetaParams params_for(ProbedDevice& device, const VideoMode& mode) {
  const Size size = mode.buffer_size();
  Format request = format_request(default_layout(*mode.format, size), device.fourcc(*mode.format));
  request.field = mode.field;
  const auto answer = try_format(device, request);
  return answer && answer->fourcc == request.fourcc ? VideoMetaParams::of(*mode.format, *answer, size)
                                                    : VideoMetaParams{};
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
  Ref<GstCaps> caps = core_.caps(filter);
  if (filter != nullptr && !gst_caps_is_empty(filter) && gst_caps_is_empty(caps.get())) {
    note_refusal(filter, !is_probe(filter));
  }
  return caps;
}

// The default demands a subset, which caps without a frame rate are not.
bool Output::accepts(GstCaps* caps, bool in_earnest) {
  const bool accepted = !gst_caps_is_empty(core_.caps(caps).get());
  if (!accepted) note_refusal(caps, in_earnest);
  return accepted;
}

// If upstream gives up over a refusal, its own error will not say why. finish() does, but many applications
// read no further than the first error, so a refusal that is likely to be final is a warning at once.
void Output::note_refusal(const GstCaps* caps, bool likely_final) {
  const std::shared_ptr<ProbedDevice> device = core_.device();
  if (!device || gst_pad_has_current_caps(element_->sinkpad)) return;
  const Error error = caps_error(*device, caps);
  {
    const std::lock_guard lock(refusal_mutex_);
    if (warned_of_refusal_) return;
    refusal_ = error;
    warned_of_refusal_ = likely_final;
  }
  if (likely_final) core_.reporter().warning(error);
}

void Output::start() {
  core_.start();
  link_ = std::make_shared<PoolLink>();
  link_->output = this;
  const std::lock_guard lock(mutex_);
  enter(core_.device() ? State::Idle : State::NoDevice);
  if (state_ == State::Idle) recovering([&] { core_.device()->claim(core_.waiter()); });
}

void Output::stop() {
  if (link_) {
    const std::lock_guard lock(link_->mutex);
    link_->output = nullptr;
  }
  const std::scoped_lock lock(mutex_, refusal_mutex_);
  enter(State::Stopped);
  mode_.reset();
  refusal_.reset();
  warned_of_refusal_ = false;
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
  state_ = next;
  if (next != State::Streaming) stream_.reset();
  if (next == State::NoDevice) deadline_ = Clock::now() + kRetryInterval;
  if (next == State::Renegotiating) deadline_ = Clock::now() + kCapsPatience;
}

template <typename Step>
auto Output::with_or_without_export(const Step& step) {
  try {
    return step();
  } catch (const Error& error) {
    if (!core_.give_up_export(error)) throw;
  }
  enter(State::Idle);
  return step();
}

template <typename Step>
void Output::recovering(const Step& step) {
  try {
    with_or_without_export(step);
  } catch (const Error& error) {
    const Error diagnosis = core_.diagnose(error);
    if (state_ == State::Streaming) enter(State::Idle);  // lets go of the device
    if (!core_.lose_device(diagnosis)) throw Error(diagnosis);
    enter(State::NoDevice);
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
  if (stream_ && !same_frames(*mode, *mode_)) {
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
  gboolean need_pool = FALSE;
  gst_query_parse_allocation(query, &caps, &need_pool);
  const std::optional<VideoMode> mode = parse_caps(caps);
  if (!mode) return false;
  const std::shared_ptr<ProbedDevice> device = core_.device();
  const Settings settings = core_.settings();
  uint32_t depth = 2;
  VideoMetaParams params;
  const std::lock_guard lock(mutex_);
  recovering([&] {
    if (!device) return;
    depth = stream_ ? stream_->queue().depth() : queue_depth(*device, settings);
    params = params_for(*device, *mode);
    if (import_support(*device, *mode->format).crops && device->sharing(settings).imports) {
      gst_query_add_allocation_meta(query, GST_VIDEO_CROP_META_API_TYPE, nullptr);
    }
  });
  const guint size = propose_layout(query, *mode->format, mode->buffer_size(), params);
  const guint held = depth + 1;  // and the one that waits for its turn
  const bool offers_pool =
      need_pool && !mode->format->compressed() && settings.io_mode != IoMode::DmaBufImport &&
      (mode->feature != CapsFeature::DmaBuf || !device || device->sharing(settings).exports);
  LOG_DEBUG(core_.log(), "allocation query: holding ", held, " frames of ", size, " bytes, offering ",
            offers_pool ? "a pool" : "no pool", ", and asking for ", to_string(params));
  gst_query_add_allocation_pool(query, offers_pool ? make_pool(caps, size, held).get() : nullptr, size, held,
                                0);
  return true;
}

Ref<GstBufferPool> Output::make_pool(GstCaps* caps, guint frame_size, guint count) const {
  Ref<GstBufferPool> pool = make_proposed_pool([link = link_](const PoolRequest& request) {
    const std::lock_guard linked(link->mutex);
    return link->output != nullptr ? link->output->supply(request) : nullptr;
  });
  GstStructure* config = gst_buffer_pool_get_config(pool.get());
  gst_buffer_pool_config_set_params(config, caps, frame_size, count, 0);
  gst_buffer_pool_set_config(pool.get(), config);
  return pool;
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
    if (!mode_ || !core_.device()) return nullptr;
    return with_or_without_export([&] { return stream().supply(request); });
  } catch (const Error& error) {
    core_.reporter().warning(core_.diagnose(error));  // if it lasts, the next frame makes it an error
    return nullptr;
  }
}

bool Output::showing() {
  const std::lock_guard lock(mutex_);
  return stream_ && stream_->queue().newest() != nullptr;
}

void Output::arrive(const GstBuffer* frame) {
  counted_ = false;
  syncs_ = !pacer_.is_from_before_a_seek(frame);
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
    if (ready_for_frames()) fate = stream().show(frame, pacer);
  });
  count(fate);
}

void Output::leave() {
  if (!counted_) count(Fate::Late);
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
bool Output::ready_for_frames() {
  if (state_ == State::NoDevice) find_device();
  if (state_ == State::Renegotiating && Clock::now() >= deadline_) enter(State::Idle);
  return state_ >= State::Idle;
}

void Output::find_device() {
  if (Clock::now() < deadline_) return;
  enter(State::NoDevice);
  if (!core_.reconnect()) return;
  // The caps may have been agreed with no device to ask.
  const bool suits = !gst_caps_is_empty(core_.caps(to_caps(*mode_).get()).get());
  enter(suits ? State::Idle : State::Renegotiating);
  gst_pad_push_event(element_->sinkpad, gst_event_new_reconfigure());
}

OutputStream& Output::stream() {
  const Settings& settings = core_.current();
  if (stream_ && settings.picture != picture_) enter(State::Idle);
  if (stream_ && settings.placement != placement_) {
    placement_ = settings.placement;
    if (!move_picture(core_, stream_->device())) enter(State::Idle);
  }
  if (!stream_) {
    const std::shared_ptr<ProbedDevice> device = core_.device();
    picture_ = settings.picture;
    placement_ = settings.placement;
    device->claim(core_.waiter());
    core_.select_connector(*device);
    stream_.emplace(core_, device, *mode_);
    enter(State::Streaming);
    report_delay(*device);
  }
  return *stream_;
}

// A queued frame goes out at the device's next refresh. A delay that the user has set stays.
void Output::report_delay(const VideoDevice& device) {
  const Fraction rate = device.has(Habit::DeliversAtOnce) ? Fraction{} : get_rate(device);
  if (gst_base_sink_get_render_delay(element_) != delay_) return;
  delay_ = rate ? gst_util_uint64_scale_int(GST_SECOND, rate.den, rate.num) : 0;
  gst_base_sink_set_render_delay(element_, delay_);
}

void Output::finish() {
  const std::lock_guard lock(mutex_);
  if (stream_) recovering([&] { stream_->queue().drain(); });
  const std::lock_guard refusal_lock(refusal_mutex_);
  if (refusal_ && !mode_) throw Error(*refusal_);
}

void Output::release() {
  const std::lock_guard lock(mutex_);
  core_.progress();
  if (stream_) recovering([&] { stream_->queue().flush(); });
}

}  // namespace v4l2dmabuf
