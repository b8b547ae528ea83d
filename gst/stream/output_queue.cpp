#include "stream/output_queue.hpp"

#include <algorithm>

#include "format/flags.hpp"

namespace v4l2dmabuf {
namespace {

using std::chrono_literals::operator""ms;

constexpr size_t kVerdictLimit = 16;
constexpr auto kPatience = 500ms;
// Some drivers start only with three or four buffers queued, and have no control that says so.
constexpr uint32_t kDeepestGuess = 4;

}  // namespace

uint32_t queue_depth(const Device& device, const Settings& settings) {
  // A display returns a frame only when it has the next.
  const int32_t usual = device.info().reuses_buffers() ? 1 : 2;
  const int32_t minimum = get_control(device, V4L2_CID_MIN_BUFFERS_FOR_OUTPUT).value_or(0);
  const auto needed = static_cast<uint32_t>(std::clamp(minimum, usual, VIDEO_MAX_FRAME));
  return std::min(std::max(needed, settings.min_buffers), settings.buffer_limit());
}

OutputQueue::OutputQueue(Endpoint& endpoint, Handle& handle, const Video& video)
    : endpoint_(endpoint),
      handle_(handle),
      video_(video),
      depth_(queue_depth(handle.device(), endpoint.current())) {}

OutputQueue::~OutputQueue() {
  release();
}

const Verdict& OutputQueue::judge(const Setup& setup) {
  const auto known = std::ranges::find(verdicts_, setup, &Verdict::setup);
  if (known != verdicts_.end()) return *known;
  if (verdicts_.size() == kVerdictLimit) verdicts_.pop_back();
  return verdicts_.emplace_front(prepare(setup));
}

const Verdict& OutputQueue::prepare(const Setup& setup) {
  close();
  if (applied_ && active_.setup == setup) return active_;
  applied_ = false;
  handle_.claim(endpoint_.waiter());
  active_ = apply_setup(endpoint_, handle_.device(), video_, setup);
  applied_ = true;
  return active_;
}

Queue& OutputQueue::open(const Setup& setup, const std::shared_ptr<FrameSet>& residents, uint32_t count) {
  if (importer_ && !spoiled_ && residents_ == residents && active_.setup == setup) return importer_->queue();
  spoiled_ = false;
  const Format& format = prepare(setup).granted;
  importer_.emplace(handle_.shared_device(), format, residents ? Queue::Memory::Mmap : Queue::Memory::DmaBuf,
                    count);
  residents_ = residents;
  if (residents) handle_.track(residents);
  return importer_->queue();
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
    endpoint_.reporter().log(error.what());  // freeing the queue tries again
  }
  importer_.reset();
  residents_.reset();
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
  if ((done->state.flags & V4L2_BUF_FLAG_ERROR) != 0) endpoint_.stats().corrupted++;
  has_returned_any_ = true;
  return true;
}

void OutputQueue::await_device(Deadline deadline) {
  watched_.assign(1, {handle_.device().fd(), POLLOUT, 0});
  endpoint_.wait(watched_, deadline);
  if (watched_[0].revents != 0 && !reap()) rest_after_false_alarm(watched_[0].revents, endpoint_.waiter());
}

void OutputQueue::await_turn(const FrameView& frame) {
  for (unsigned i = 0; i < frame.n_dmabufs; i++) {
    watched_.assign(1, {frame.dmabufs[i].fd, kSafeToRead, 0});
    peek(watched_.data(), 1);
    while (watched_[0].revents == 0) endpoint_.wait(watched_, kNever);
  }
  // A driver that is ahead of us costs no poll.
  if (reap() && queued() < depth_) return;
  Deadline guess_again = kNever;
  while (queued() >= std::min(depth_, importer_ ? importer_->queue().size() : depth_)) {
    const bool guessing =
        !has_returned_any_ && depth_ < std::min(kDeepestGuess, endpoint_.current().buffer_limit());
    if (guessing && guess_again == kNever) guess_again = Clock::now() + kPatience;
    await_device(guessing ? guess_again : kNever);
    if (guessing && !has_returned_any_ && Clock::now() >= guess_again) {
      depth_++;
      guess_again = kNever;
    }
  }
}

Buffer OutputQueue::state_of(GstBuffer* frame) const {
  Buffer state;
  describe_frame(frame, video_, active_.granted.field, state);
  for (uint32_t i = 0; i < active_.granted.n_planes; i++) {
    const uint64_t whole = std::max<uint64_t>(active_.granted.planes[i].size, active_.touched[i]);
    state.planes[i].used = video_.format->compressed() ? gst_buffer_get_size(frame) : whole;
  }
  return state;
}

int OutputQueue::import(const FrameView& frame, const Plan& plan) {
  open(plan.setup, nullptr,
       std::min(std::max<uint32_t>(VIDEO_MAX_FRAME, depth_), endpoint_.current().buffer_limit()));
  const int code = importer_->import(frame, plan, state_of(frame.buffer));
  if (const uint32_t attached = importer_->take_attachments()) endpoint_.stats().attachments += attached;
  // After a refusal, videobuf2 checks the next single-planar payload at that index against a length of zero.
  spoiled_ = code != 0;
  return started(frame.buffer, code);
}

int OutputQueue::hold(GstBuffer* frame, uint32_t index) {
  Buffer state = state_of(frame);
  state.index = index;
  return started(frame, importer_->hold(frame, state));
}

int OutputQueue::started(GstBuffer* frame, int code) {
  if (code != 0) return code;
  newest_.reset(gst_buffer_ref(frame));
  Queue& queue = importer_->queue();
  if (!queue.streaming()) queue.start();
  endpoint_.stats().buffers.store(queue.size(), std::memory_order_relaxed);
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
  const Fraction rate = get_rate(handle_.device());
  const std::chrono::duration<double> last(2 / std::clamp(rate ? rate.value() : 25, 2.0, 120.0));
  while (queued() > 1 && await_one()) {
  }
  const auto patience = std::chrono::ceil<Clock::duration>(last);
  await_return(patience);
  // Nothing tells whether a driver that has returned no frame is showing one, or needs another to start.
  if (!has_returned_any_ && !video_.format->compressed() && importer_->repeat()) await_return(2 * patience);
}

}  // namespace v4l2dmabuf
