#include "sink/output_queue.hpp"

#include <algorithm>
#include <cerrno>

#include "format/flags.hpp"

namespace v4l2dmabuf {
namespace {

using std::chrono_literals::operator""ms;

constexpr size_t kTriedLimit = 16;
constexpr auto kPatience = 500ms;
// Some drivers start only with three or four buffers queued, and have no control that says so.
constexpr uint32_t kDeepestGuess = 4;

}  // namespace

uint32_t queue_depth(const VideoDevice& device, const Settings& settings) {
  // A display returns a frame only when it has the next.
  const int32_t usual = device.has(Habit::DeliversAtOnce) ? 1 : 2;
  const int32_t minimum = get_control(device, V4L2_CID_MIN_BUFFERS_FOR_OUTPUT).value_or(0);
  const auto needed = static_cast<uint32_t>(std::clamp(minimum, usual, VIDEO_MAX_FRAME));
  return std::min(std::max(needed, settings.min_buffers), settings.buffer_limit());
}

OutputQueue::OutputQueue(ElementCore& core, ProbedDevice& device, const VideoMode& mode)
    : core_(core), device_(device), mode_(mode), depth_(queue_depth(device, core.current())) {}

OutputQueue::~OutputQueue() {
  release();
}

bool OutputQueue::pinned() const {
  return importer_ && importer_->queue().streaming() && device_.has(Habit::StartsWithHost);
}

const AppliedConfig& OutputQueue::try_config(const FormatConfig& config) {
  if (pinned()) {
    if (config == active_.config) return active_;
    untried_.refusal = config.picture != active_.config.picture
                           ? CopyReason::Crop
                           : check_grant(*mode_.format, config.format, active_.granted);
    return untried_.refusal ? untried_ : active_;
  }
  const auto known = std::ranges::find(tried_, config, &AppliedConfig::config);
  if (known != tried_.end()) return *known;
  if (tried_.size() == kTriedLimit) tried_.pop_back();
  return tried_.emplace_front(prepare(config));
}

const AppliedConfig& OutputQueue::prepare(const FormatConfig& config) {
  close();
  if (applied_ && active_.config == config) return active_;
  applied_ = false;
  LOG_DEBUG(core_.log(), "plan: show ", to_string(config.picture), " of ", to_string(config.format));
  device_.claim(core_.waiter());
  active_ = apply_config(core_, device_, mode_, config);
  applied_ = true;
  if (active_.refusal) LOG_DEBUG(core_.log(), "rejected: ", describe(*active_.refusal).cause);
  return active_;
}

Queue& OutputQueue::open(const FormatConfig& config, const std::shared_ptr<RecyclingAllocator>& residents,
                         uint32_t count) {
  if (importer_ && !spoiled_ && residents_ == residents && (active_.config == config || pinned()))
    return importer_->queue();
  spoiled_ = false;
  const Format& format = prepare(config).granted;
  importer_.emplace(device_, format, residents ? Queue::Memory::Mmap : Queue::Memory::DmaBuf, count,
                    PlaneSizes{config.format.planes[0].size});
  residents_ = residents;
  if (residents) device_.track(residents);
  return importer_->queue();
}

void OutputQueue::open_for_imports(const FormatConfig& config) {
  try {
    open(config, nullptr,
         std::min(std::max<uint32_t>(VIDEO_MAX_FRAME, depth_), core_.current().buffer_limit()));
  } catch (const Error& error) {
    // This is the specification's answer for a type of memory that a driver lacks.
    if (error.code() != EINVAL) throw;
    LOG_INFO(core_.log(), error.what());
    throw ImportsRefused{};
  }
}

void OutputQueue::close() {
  drain();
  release();
}

void OutputQueue::release() {
  // A driver that cannot orphan buffers frees its queue only after they are unmapped.
  if (residents_) {
    residents_->retire();
    applied_ = false;
  }
  try {
    stop();
  } catch (const Error& error) {
    LOG_INFO(core_.log(), error.what());  // freeing the queue tries again
  }
  importer_.reset();
  residents_.reset();
}

void OutputQueue::flush() {
  if (!pinned()) return stop();
  while (queued() > 0 && await_one()) {
  }
  newest_.reset();
}

void OutputQueue::stop() {
  has_returned_any_ = false;
  newest_.reset();
  if (importer_) importer_->stop();
}

bool OutputQueue::reap() {
  if (queued() == 0) return false;
  const auto done = importer_->dequeue();
  if (importer_->queue().out_of_step()) importer_->stop();
  if (!done) return queued() == 0;
  if ((done->state.flags & V4L2_BUF_FLAG_ERROR) != 0) core_.stats().corrupted++;
  has_returned_any_ = true;
  return true;
}

void OutputQueue::await_device(Deadline deadline) {
  watched_.assign(1, {device_.fd(), POLLOUT, 0});
  core_.wait(watched_, deadline);
  if (watched_[0].revents != 0 && !reap()) rest_after_false_alarm(watched_[0].revents, core_.waiter());
}

bool OutputQueue::has_room() {
  reap();
  return !full();
}

void OutputQueue::await_turn(const FrameView& frame) {
  for (unsigned i = 0; i < frame.n_dmabufs; i++) {
    watched_.assign(1, {frame.dmabufs[i].fd, kSafeToRead, 0});
    peek(watched_.data(), 1);
    while (watched_[0].revents == 0) core_.wait(watched_, kNever);
  }
  Deadline patience = kNever;
  for (int rounds = 0; full();) {
    if (!has_returned_any_ && patience == kNever) patience = Clock::now() + kPatience;
    await_device(has_returned_any_ ? kNever : patience);
    if (has_returned_any_ || Clock::now() < patience) continue;
    patience = kNever;
    deepen(++rounds);
  }
}

// The driver has returned no frame for `rounds` times the patience.
void OutputQueue::deepen(int rounds) {
  constexpr int kLastRound = 6;
  const uint32_t limit = core_.current().buffer_limit();
  if (depth_ < std::min(kDeepestGuess, limit)) {
    depth_++;
    LOG_INFO(core_.log(), "the driver has returned no frame yet, so queuing ", depth_);
    return;
  }
  if (rounds != kLastRound || depth_ < limit) return;
  const uint32_t needed = queue_depth(device_, {});
  const Error error(
      Fault::Format, "the output returns no frame",
      text("max-buffers=", limit, limit < needed ? " is" : " may be", " less than the driver keeps"),
      text("Raise max-buffers to at least ", limit < needed ? needed : kDeepestGuess));
  if (limit < needed) throw Error(error);
  if (limit < kDeepestGuess) core_.reporter().warning(error);
}

V4l2Buffer OutputQueue::state_of(GstBuffer* frame) const {
  V4l2Buffer state;
  describe_frame(frame, mode_, active_.granted.field, state);
  // A reader knows nothing of this pipeline's running time, and may outlast it.
  if (device_.has(Habit::FeedsReaders)) state.timestamp = monotonic_time();
  for (uint32_t i = 0; i < active_.granted.n_planes; i++) {
    const uint64_t whole =
        std::max<uint64_t>(pads_payload_ ? active_.granted.planes[i].size : 0, active_.touched[i]);
    state.planes[i].used = mode_.format->compressed() ? gst_buffer_get_size(frame) : whole;
  }
  return state;
}

// Readers of v4l2loopback insist on the picture's size, but some drivers refuse less than their sizeimage.
// True if the frame is worth another try.
bool OutputQueue::pad_payload(int code) {
  if (code != EINVAL || pads_payload_ || mode_.format->compressed()) return false;
  for (uint32_t i = 0; i < active_.granted.n_planes; i++)
    pads_payload_ |= active_.granted.planes[i].size > active_.touched[i];
  return pads_payload_;
}

int OutputQueue::import(const FrameView& frame, const Plan& plan) {
  open_for_imports(plan.config);
  const int code = importer_->import(frame, plan, state_of(frame.buffer));
  if (const uint32_t attached = importer_->take_attachments()) core_.stats().attachments += attached;
  spoiled_ = code != 0 && !pinned();  // a refusal has cost an index
  if (pad_payload(code)) return import(frame, plan);
  return started(frame.buffer, code);
}

int OutputQueue::hold(GstBuffer* frame, uint32_t index) {
  V4l2Buffer state = state_of(frame);
  state.index = index;
  const int code = importer_->hold(frame, state);
  return pad_payload(code) ? hold(frame, index) : started(frame, code);
}

int OutputQueue::started(GstBuffer* frame, int code) {
  if (code != 0) return code;
  newest_.reset(gst_buffer_ref(frame));
  Queue& queue = importer_->queue();
  if (!queue.streaming()) queue.start();
  core_.stats().buffers.store(queue.size(), std::memory_order_relaxed);
  return 0;
}

bool OutputQueue::await_return(Clock::duration patience) {
  const uint32_t before = queued();
  const Deadline deadline = Clock::now() + patience;
  while (before > 0 && queued() == before && Clock::now() < deadline) await_device(deadline);
  return queued() < before;
}

bool OutputQueue::await_one() {
  return await_return(2 * kPatience);
}

void OutputQueue::drain() {
  if (queued() == 0) return;
  // Many devices keep showing the last frame and never return it, so that one gets two frame times.
  const Fraction rate = get_rate(device_).value_or(Fraction{25, 1});
  const std::chrono::duration<double> last(2 / std::clamp(rate.value(), 2.0, 120.0));
  while (queued() > 1 && await_one()) {
  }
  const auto patience = std::chrono::ceil<Clock::duration>(last);
  await_return(patience);
  // A driver that has returned no frame may be waiting for a second one before it starts, so the last frame
  // is queued once more.
  if (!has_returned_any_ && !mode_.format->compressed() && importer_->repeat()) await_return(2 * patience);
}

}  // namespace v4l2dmabuf
