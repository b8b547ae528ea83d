#include "stream/output.hpp"

#include "format/allocation.hpp"
#include "stream/catalog.hpp"

namespace v4l2dmabuf {
namespace {

// Caps that differ only in what the device does not care about restart nothing.
bool same_frames(Video a, const Video& b) {
  a.rate = b.rate;
  a.aspect = b.aspect;
  a.form = b.form;
  return a == b;
}

// What the driver would make of tightly packed frames.
LayoutWish wish_for(Handle& handle, const Video& video) {
  const Size size = video.buffer_size();
  Format request = format_request(default_layout(*video.format, size), handle.fourcc(*video.format));
  request.field = video.field;
  const auto answer = try_format(handle.device(), request);
  const auto layout =
      answer && answer->fourcc == request.fourcc ? device_layout(*video.format, *answer) : std::nullopt;
  return layout ? LayoutWish::of(*layout, size) : LayoutWish{};
}

}  // namespace

Output::Output(GstBaseSink* element, GstDebugCategory* category)
    : element_(element), endpoint_(GST_ELEMENT_CAST(element), Direction::Output, category) {}

Ref<GstCaps> Output::caps(GstCaps* filter) {
  const std::shared_ptr<Handle> handle = endpoint_.handle();
  Ref<GstCaps> caps = endpoint_.caps(filter);
  if (handle && filter != nullptr && !gst_caps_is_empty(filter) && gst_caps_is_empty(caps.get())) {
    note_refusal(*handle, filter);
  }
  return caps;
}

bool Output::accepts(GstCaps* caps) {
  // The default demands a subset, which caps without a frame rate are not.
  return !gst_caps_is_empty(this->caps(caps).get());
}

// An empty answer may be to a mere probe, so it is no error yet. But if upstream gives up over it, upstream's
// own error will not say why.
void Output::note_refusal(Handle& handle, const GstCaps* caps) {
  if (gst_pad_has_current_caps(element_->sinkpad)) return;
  const Error error = caps_error(handle, caps);
  bool first = false;
  {
    const std::lock_guard lock(refusal_mutex_);
    first = !std::exchange(refusal_, error);
  }
  if (first) endpoint_.reporter().warning(error);
}

void Output::start() {
  endpoint_.start();
  link_ = std::make_shared<PoolLink>();
  link_->output = this;
  const std::lock_guard lock(mutex_);
  recovering([&] {
    const std::shared_ptr<Handle> handle = endpoint_.handle();
    if (handle) handle->claim(endpoint_.waiter());
  });
}

void Output::stop() {
  if (link_) {
    const std::lock_guard lock(link_->mutex);
    link_->output = nullptr;
  }
  const std::scoped_lock lock(mutex_, refusal_mutex_);
  presenter_.reset();
  video_.reset();
  refusal_.reset();
  prerolled_ = false;
  endpoint_.stop();
}

template <typename Step>
auto Output::with_or_without_export(const Step& step) {
  try {
    return step();
  } catch (const Error& error) {
    if (!endpoint_.give_up_export(error)) throw;
  }
  presenter_.reset();
  return step();
}

template <typename Step>
void Output::recovering(const Step& step) {
  try {
    with_or_without_export(step);
  } catch (const Error& error) {
    const Error diagnosis = endpoint_.diagnose(error);
    presenter_.reset();
    if (!endpoint_.lose_device(diagnosis)) throw Error(diagnosis);
    next_search_ = Clock::now() + kRetryInterval;
  }
}

void Output::set_caps(GstCaps* caps) {
  const std::optional<Video> video = parse_caps(caps);
  if (!video) {
    throw Error(Fault::Format, "caps negotiation failed", "no V4L2 format matches " + to_string(caps),
                "Convert the frames to a linear format with a size");
  }
  const std::lock_guard lock(mutex_);
  awaits_caps_until_ = {};
  if (presenter_ && !same_frames(*video, *video_)) {
    try {
      recovering([&] { presenter_->queue().drain(); });
    } catch (const Interrupted&) {
      endpoint_.reporter().log("not waiting for the last frames of the old caps");
    }
    presenter_.reset();
  }
  video_ = video;
}

bool Output::propose_allocation(GstQuery* query) {
  GstCaps* caps = nullptr;
  gboolean need_pool = FALSE;
  gst_query_parse_allocation(query, &caps, &need_pool);
  const std::optional<Video> video = parse_caps(caps);
  if (!video) return false;
  const std::shared_ptr<Handle> handle = endpoint_.handle();
  const Settings settings = endpoint_.settings();
  uint32_t depth = 2;
  LayoutWish wish;
  const std::lock_guard lock(mutex_);
  recovering([&] {
    if (!handle) return;
    depth = presenter_ ? presenter_->queue().depth() : queue_depth(handle->device(), settings);
    wish = wish_for(*handle, *video);
    if (output_offer(*handle, *video->format).crops && handle->sharing(settings).imports) {
      gst_query_add_allocation_meta(query, GST_VIDEO_CROP_META_API_TYPE, nullptr);
    }
  });
  propose_video_meta(query, wish);

  const guint size = default_layout(*video->format, video->buffer_size()).bytes_in(0);
  const guint held = depth + 1;  // and the one that waits for its turn
  const bool offers_pool =
      need_pool && !video->format->compressed() && settings.io_mode != IoMode::DmaBufImport;
  gst_query_add_allocation_pool(query, offers_pool ? make_pool(caps, size, held).get() : nullptr, size, held,
                                0);
  return true;
}

Ref<GstBufferPool> Output::make_pool(GstCaps* caps, guint frame_size, guint count) const {
  Ref<GstBufferPool> pool = make_upstream_pool([link = link_](const FrameOrder& order) {
    const std::lock_guard linked(link->mutex);
    return link->output != nullptr ? link->output->supply(order) : nullptr;
  });
  GstStructure* config = gst_buffer_pool_get_config(pool.get());
  gst_buffer_pool_config_set_params(config, caps, frame_size, count, 0);
  gst_buffer_pool_set_config(pool.get(), config);
  return pool;
}

std::shared_ptr<FrameSet> Output::supply(FrameOrder order) {
  // While the sink is busy with a frame, others will come back. Only an idle sink means a deadlock.
  if (order.starved) {
    order.starved = GST_PAD_STREAM_TRYLOCK(element_->sinkpad) != FALSE;
    if (order.starved) GST_PAD_STREAM_UNLOCK(element_->sinkpad);
  }
  const std::lock_guard lock(mutex_);
  try {
    if (!video_ || !endpoint_.handle()) return nullptr;
    return with_or_without_export([&] { return presenter().supply(order); });
  } catch (const Error& error) {
    endpoint_.reporter().warning(endpoint_.diagnose(error));  // if it lasts, the next frame makes it an error
    return nullptr;
  }
}

bool Output::showing() {
  const std::lock_guard lock(mutex_);
  return presenter_ && presenter_->queue().newest() != nullptr;
}

void Output::preroll(GstBuffer* frame) {
  const std::lock_guard lock(mutex_);
  prerolled_ = false;
  show(frame);
  prerolled_ = true;
}

// The base class renders a frame that it has just prerolled.
void Output::render(GstBuffer* frame) {
  const std::lock_guard lock(mutex_);
  if (!std::exchange(prerolled_, false)) show(frame);
}

void Output::show(GstBuffer* frame) {
  if (!video_)
    throw Error(Fault::Format, "invalid frame", "it came before any caps", "Set caps on its source");
  if (gst_buffer_get_size(frame) == 0) return;  // a gap
  bool shown = false;
  recovering([&] { shown = find_device() && presenter().show(frame); });
  if (shown) endpoint_.progress();
  (shown ? endpoint_.stats().frames : endpoint_.stats().dropped)++;
}

// Frames are dropped while the device is away, so that other branches of the pipeline carry on.
bool Output::find_device() {
  if (presenter_) return true;
  if (endpoint_.handle()) return Clock::now() >= awaits_caps_until_;
  std::vector<pollfd> none;
  endpoint_.wait(none, Clock::now());  // for the timeout message
  if (Clock::now() < next_search_) return false;
  next_search_ = Clock::now() + kRetryInterval;
  if (!endpoint_.reconnect()) return false;
  // The caps may have been agreed with no device to ask.
  const bool suits = !gst_caps_is_empty(endpoint_.caps(to_caps(*video_).get()).get());
  if (!suits) awaits_caps_until_ = Clock::now() + std::chrono::seconds(2);
  gst_pad_push_event(element_->sinkpad, gst_event_new_reconfigure());
  return suits;
}

Presenter& Output::presenter() {
  const Settings& settings = endpoint_.current();
  if (presenter_ && settings.picture != picture_) presenter_.reset();
  if (presenter_ && settings.placement != placement_) {
    placement_ = settings.placement;
    if (!move_picture(endpoint_, presenter_->device())) presenter_.reset();
  }
  if (!presenter_) {
    const std::shared_ptr<Handle> handle = endpoint_.handle();
    picture_ = settings.picture;
    placement_ = settings.placement;
    handle->claim(endpoint_.waiter());
    endpoint_.select_connector(*handle);
    presenter_.emplace(endpoint_, handle, *video_);
    report_delay(handle->device());
  }
  return *presenter_;
}

// A queued frame goes out at the device's next refresh. A delay that the user has set stays.
void Output::report_delay(const Device& device) {
  const Fraction rate = device.info().reuses_buffers() ? Fraction{} : get_rate(device);
  if (gst_base_sink_get_render_delay(element_) != delay_) return;
  delay_ = rate ? gst_util_uint64_scale_int(GST_SECOND, rate.den, rate.num) : 0;
  gst_base_sink_set_render_delay(element_, delay_);
}

void Output::finish() {
  const std::lock_guard lock(mutex_);
  if (presenter_) recovering([&] { presenter_->queue().drain(); });
  const std::lock_guard refusal_lock(refusal_mutex_);
  if (refusal_ && !video_) throw Error(*refusal_);
}

void Output::release() {
  const std::lock_guard lock(mutex_);
  prerolled_ = false;
  endpoint_.progress();
  if (presenter_) recovering([&] { presenter_->queue().stop(); });
}

}  // namespace v4l2dmabuf
