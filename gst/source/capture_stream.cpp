#include "source/capture_stream.hpp"

#include <algorithm>
#include <cerrno>

#include "source/downstream_buffers.hpp"
#include "source/own_buffers.hpp"

namespace v4l2dmabuf {

CaptureStream::CaptureStream(ElementCore& core, Negotiator& negotiator, Timestamper& timestamper,
                             const DownstreamAllocation& allocation, bool use_pool, uint32_t driver_keeps)
    : core_(core),
      negotiator_(negotiator),
      timestamper_(timestamper),
      device_(negotiator.device()),
      mode_(negotiator.mode()),
      uses_pool_(use_pool),
      driver_keeps_(driver_keeps),
      backlog_(mode_.usual_duration()),
      latency_(mode_.usual_duration()) {
  if (use_pool) {
    buffers_ = std::make_unique<DownstreamBuffers>(
        negotiator.device(), mode_, negotiator.support(), allocation, counts_for(allocation),
        [&](const FormatConfig& config) { return negotiator.fit(config); });
  } else {
    negotiator.follow(allocation.params);
    separate_planes_ = allocation.params.separate_planes;
    sizes_ = allocation.plane_sizes(negotiator.format());
    own_buffers(allocation);
  }
  LOG_INFO(core_.log(), "capturing into ", use_pool ? "downstream's" : "the source's own", " buffers, as ",
           to_string(negotiator.format()));
  reconsider(allocation);
  timestamper_.begin(mode_, device_.info().driver);
}

BufferCounts CaptureStream::counts_for(const DownstreamAllocation& allocation) const {
  const Settings& settings = core_.current();
  const int32_t driver_minimum = get_control(device_, V4L2_CID_MIN_BUFFERS_FOR_CAPTURE).value_or(1);
  const auto floor =
      static_cast<uint32_t>(std::clamp<int32_t>(driver_minimum, 1 + driver_keeps_, VIDEO_MAX_FRAME));
  const uint32_t reserve = std::max(floor, 2U);
  // A consumer that declares nothing still has the frame that it works on, and often the one before.
  const uint32_t wanted = std::max(std::max(allocation.held, 2U) + reserve, settings.min_buffers);
  return {std::min(wanted, settings.buffer_limit()), settings.buffer_limit(), reserve, floor};
}

void CaptureStream::own_buffers(const DownstreamAllocation& allocation) {
  const Settings& settings = core_.current();
  const Sharing sharing = negotiator_.device().sharing(settings);
  OwnBuffers::Origin origin{
      .exported = sharing.exports, .heap = {}, .min_sizes = sizes_, .fields = mode_.has_fields()};
  if (!settings.heap.empty() && !sharing.imports) {
    throw Error(Fault::Format, "capturing into a dma-heap failed",
                "the driver or io-mode=mmap rules out importing dma-bufs", "Leave dma-heap unset");
  }
  if (!settings.heap.empty()) origin.heap.emplace(settings.heap);
  // The kernel keeps a cached buffer right for the CPU after DQBUF, but not for another device after the CPU
  // has written to it. So ask for one only where no device will import it.
  origin.cached = mode_.feature != CapsFeature::DmaBuf && (!sharing.exports || !allocation.video_meta);
  auto own = std::make_unique<OwnBuffers>(negotiator_.device(), negotiator_.format(), negotiator_.layout(),
                                          std::move(origin), counts_for(allocation), core_.waiter());
  negotiator_.device().track(own->allocator());
  buffers_ = std::move(own);
}

bool CaptureStream::reconsider(const DownstreamAllocation& allocation) {
  always_copy_.reset();
  held_ = allocation.held;
  if (uses_pool_) return true;
  const bool as_assumed = negotiator_.layout() == default_layout(*mode_.format, mode_.buffer_size());
  // Whoever takes dma-buf caps reads the meta, whatever it answers.
  if (!as_assumed && !allocation.video_meta && mode_.feature != CapsFeature::DmaBuf)
    always_copy_ = CopyReason::NoVideoMeta;
  fallback_.reset();
  if (const auto misfit = allocation.video_meta ? allocation.misfit(negotiator_.layout()) : std::nullopt) {
    always_copy_ = misfit;
    make_copies_for_importer(allocation, *misfit);
  }
  if (device_.has(Habit::ReusesBuffers)) always_copy_ = CopyReason::DriverReusesBuffers;
  const PlaneSizes needed = allocation.plane_sizes(negotiator_.format());
  return std::ranges::equal(needed, sizes_, std::less_equal()) &&
         (separate_planes_ || !allocation.params.separate_planes);
}

CaptureStream::Result CaptureStream::next(GstClockTime pipeline_latency) {
  const int64_t away = delivered_at_ ? note_return() : 0;
  watched_.clear();
  const QueueLevel level = refill();
  core_.stats().buffers.store(level.size, std::memory_order_relaxed);
  if (level.attachments > 0) core_.stats().attachments += level.attachments;
  if (level.ended) return {.frame = {}, .ended = true};
  queued_ = level.queued + watched_.size();
  size_ = level.size;
  if (queued_ > 0) dry_since_ = kNever;

  const short ready = await_device(level, away);
  if ((ready & (POLLERR | POLLHUP | POLLPRI)) == POLLPRI) return {.frame = {}, .event = true};
  if (ready == 0) return stale_ && Clock::now() >= stale_until_ ? deliver_stale() : Result{};
  std::optional<Captured> captured = dequeue();
  if (!captured) {
    rest_after_false_alarm(ready, core_.waiter());
    return {};
  }

  if (!std::exchange(running_, true)) core_.controls().hold();  // a camera may take until now to reset them
  const bool alive = captured->buffer != nullptr || screen_.settling();
  if (skipper_.skips(captured->state.timestamp)) {
    if (captured->buffer) timestamper_.pass_over(captured->state);
    return {.frame = {}, .alive = alive};
  }
  // A frame that others depend on is never skipped.
  if (mode_.format->kind != PixelFormat::Kind::Inter) {
    if (core_.current().latest_frame) {
      captured = newest(std::move(*captured), level.queued, away);
    } else if (backlog_.should_skip()) {
      skip_older(*captured, level.queued, static_cast<int64_t>(pipeline_latency));
    }
  }
  if (!captured || !captured->buffer) return {.frame = {}, .alive = alive};
  return {.frame = deliver(std::move(*captured)), .alive = true};
}

// Returns how long downstream has kept this thread.
int64_t CaptureStream::note_return() {
  const int64_t now = monotonic_time();
  const int64_t away = now - *std::exchange(delivered_at_, std::nullopt);
  const uint32_t before = backlog_.reserve();
  backlog_.add(timestamper_.age() - latency_.latency(), away, now);
  if (backlog_.reserve() != before && !core_.current().latest_frame) {
    LOG_INFO(core_.log(), "stalls downstream call for ", backlog_.reserve(), " buffers in the driver");
    buffers_->reserve_for_stalls(backlog_.reserve());
  }
  return away;
}

// Returns the device's poll events.
short CaptureStream::await_device(const QueueLevel& level, int64_t away) {
  const Device& receiver = negotiator_.signal().device();
  const bool on_bridge = &receiver != &device_ && negotiator_.signal().has_events();
  if (on_bridge) watched_.push_back({receiver.fd(), POLLPRI, 0});
  // An empty queue would answer POLLIN with POLLERR.
  watched_.push_back({device_.fd(), static_cast<short>(level.queued > 0 ? POLLIN | POLLPRI : POLLPRI), 0});
  const bool may_be_stale = away > 2 * mode_.usual_duration() && core_.current().latest_frame;
  if ((latency_.suspicious() || may_be_stale) && !awaited_) {
    peek(&watched_.back(), 1);
    awaited_ = watched_.back().revents == 0;
  }
  core_.wait(watched_, stale_ ? std::min(level.retry, stale_until_) : level.retry);
  const bool bridge_event = on_bridge && (watched_[watched_.size() - 2].revents & POLLPRI) != 0;
  return static_cast<short>(watched_.back().revents | (bridge_event ? POLLPRI : 0));
}

std::optional<Captured> CaptureStream::dequeue() {
  std::optional<Captured> captured = buffers_->dequeue();
  if (!captured) return captured;
  screen_.sift(*captured);
  if (stale_ && captured->buffer) skip(*std::exchange(stale_, std::nullopt));
  return captured;
}

// Replaces the frame with newer ones that are ready, until it is younger than `than`. Returns how many it
// dequeued.
uint32_t CaptureStream::skip_older(Captured& captured, uint32_t queued, int64_t than) {
  const auto young = [&] {
    return than > 0 && std::abs(monotonic_time() - std::max<int64_t>(captured.state.timestamp, 0)) < than;
  };
  uint32_t taken = 0;
  for (; taken + 1 < queued && !young(); taken++) {
    std::optional<Captured> newer = dequeue();
    if (!newer) break;
    if (newer->buffer) skip(std::exchange(captured, std::move(*newer)));
  }
  return taken;
}

// Empty if even the newest may be stale. `away` is how long downstream has kept this thread.
std::optional<Captured> CaptureStream::newest(Captured captured, uint32_t queued, int64_t away) {
  const uint32_t ready = 1 + skip_older(captured, queued, 0);
  // Too few frames for that time come from a slow camera, or from a driver that ran out of buffers and has
  // missed the newer ones.
  const int64_t duration = mode_.usual_duration();
  if (awaited_ || ready < left_ || away <= (ready + 1) * duration) return captured;
  if (!captured.buffer || (ready == 1 && captured.left == 0)) {
    skip(captured);  // no newer one can come without this buffer
  } else {
    stale_ = std::move(captured);
    stale_until_ =
        Clock::now() + std::max<Clock::duration>(kRetryInterval / 2, std::chrono::nanoseconds(3 * duration));
  }
  return std::nullopt;
}

// The camera has sent no newer frame, as when it waits for a trigger.
CaptureStream::Result CaptureStream::deliver_stale() {
  awaited_ = false;
  return {.frame = deliver(*std::exchange(stale_, std::nullopt)), .alive = true};
}

bool CaptureStream::out_of_buffers() {
  using std::chrono_literals::operator""s;
  if (queued_ > 0) return false;
  dry_since_ = std::min(dry_since_, Clock::now());
  const Clock::duration waited = Clock::now() - dry_since_;
  if (uses_pool_ || waited < 1s) return true;
  const std::string limit = at_max_buffers() ? text("max-buffers=", core_.current().max_buffers)
                                             : text("the driver's limit of ", size_, " buffers");
  const bool never = core_.current().copy_policy == CopyPolicy::Never;
  if (size_ < held_) {
    throw Error(Fault::Format, "capturing cannot go on",
                text("downstream needs ", held_, " frames, which is above ", limit,
                     never ? ", and copy-policy=never forbids a copy" : ""),
                at_max_buffers() ? text("Raise max-buffers to at least ", held_ + 1)
                                 : "Hold fewer frames downstream, or allow copies");
  }
  if (waited >= 5s) core_.reporter().copy_warning("waiting for frames to return", shortage());
  return true;
}

bool CaptureStream::at_max_buffers() const {
  return size_ >= core_.current().buffer_limit();
}

CopyReason CaptureStream::shortage() const {
  return at_max_buffers() ? CopyReason::MaxBuffers : CopyReason::OutOfBuffers;
}

// The first call that queues a buffer starts the stream.
QueueLevel CaptureStream::refill() {
  if (started_) return buffers_->refill(watched_);
  QueueLevel level;
  negotiator_.start([&] {
    level = buffers_->refill(watched_);
    return started_ = level.queued > 0;
  });
  if (started_) core_.controls().hold();
  return level;
}

void CaptureStream::skip(const Captured& captured) {
  if (!captured.buffer) return;  // it was counted as corrupted
  timestamper_.discard(captured.state);
  core_.stats().dropped++;
  LOG_BUFFER(core_.log(), "skipped the stale frame ", captured.state.sequence);
}

void CaptureStream::drop_backlog() {
  stale_.reset();
  watched_.clear();
  for (uint32_t left = refill().queued; left > 0 && buffers_->dequeue();) left--;
  timestamper_.skip_ahead();
  backlog_.restart();
  dry_since_ = kNever;
  delivered_at_.reset();
}

Ref<GstBuffer> CaptureStream::deliver(Captured captured) {
  std::optional<CopyReason> reason = always_copy_;
  if (!reason && captured.starves && core_.current().copy_policy == CopyPolicy::Fallback) {
    reason = shortage();
  }
  if (reason && can_copy()) {
    core_.announce_copy(*reason);
    captured.buffer = fallback_->copy_of(FrameView(captured.buffer.get(), mode_));
    core_.stats().copied++;
  }
  timestamper_.stamp(captured.buffer.get(), captured.state, !uses_pool_);
  left_ = captured.left;
  delivered_at_ = timestamper_.stamped_at();
  latency_.add(timestamper_.age(), std::exchange(awaited_, false), *delivered_at_);
  return std::move(captured.buffer);
}

// A device downstream would show a wrong picture if it got the camera's own buffers.
void CaptureStream::make_copies_for_importer(const DownstreamAllocation& allocation, CopyReason reason) {
  // A device that needs contiguous memory refuses the system heap's.
  const std::string& heap = core_.current().heap;
  try {
    fallback_.emplace(*allocation.importer_layout, mode_.has_fields(), Heap(heap.empty() ? "system" : heap),
                      allocation.params.min_sizes);
  } catch (const Error&) {
    throw Error(Fault::Format, text("downstream cannot import the frames (", describe(reason).name, ")"),
                text(describe(reason).cause, ", and there is no system heap to copy them into"),
                "Leave the io-mode of that element unset, so that it copies them itself");
  }
}

bool CaptureStream::can_copy() {
  if (fallback_) return true;
  try {
    fallback_.emplace(default_layout(*mode_.format, mode_.buffer_size()), mode_.has_fields(),
                      heap_for(mode_));
  } catch (const Error&) {
    core_.reporter().copy_warning("waiting for frames to return", shortage());
  }
  return fallback_.has_value();
}

}  // namespace v4l2dmabuf
