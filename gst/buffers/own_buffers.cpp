#include "buffers/own_buffers.hpp"

#include <algorithm>

namespace v4l2dmabuf {
namespace {

// Buffers that the driver has not needed for this many frames are freed.
constexpr uint32_t kSurplusFrames = 64;

Queue::Memory memory_of(const OwnBuffers::Origin& origin) {
  if (origin.heap) return Queue::Memory::DmaBuf;
  return origin.cached ? Queue::Memory::CachedMmap : Queue::Memory::Mmap;
}

}  // namespace

OwnBuffers::OwnBuffers(std::shared_ptr<const Device> device, const Format& format, const Layout& layout,
                       Origin origin, const BufferCounts& counts, const Waiter& waiter)
    : queue_(std::move(device), format, memory_of(origin), counts.start),
      layout_(layout),
      origin_(std::move(origin)),
      counts_(counts),
      waiter_(waiter) {
  counts_.start = std::max(counts_.start, queue_.size());
  for (uint32_t index = 0; index < queue_.size(); index++) add_frame(index);
  while (queue_.size() < counts_.start && grow()) {
  }
  frames_->on_return([this](Frame& frame) { take_back(frame); });
}

OwnBuffers::~OwnBuffers() {
  frames_->retire();
}

void OwnBuffers::add_frame(uint32_t index) {
  Storage storage;
  if (origin_.heap) {
    PlaneSizes sizes = touched_bytes(layout_);
    for (uint32_t i = 0; i < queue_.format().n_planes; i++) {
      sizes[i] = std::max<uint64_t>({sizes[i], queue_.format().planes[i].size, 1});
    }
    storage = heap_storage(*origin_.heap, sizes);
    attachments_++;
  } else {
    storage = driver_storage(queue_, index, layout_, origin_.exported);
  }
  if (index >= by_index_.size()) by_index_.resize(index + 1);
  waiting_.reserve(by_index_.size());  // so that a returning frame never allocates
  by_index_[index] = &frames_->add(index, std::move(storage), layout_);
  waiting_.push_back(by_index_[index]);
}

bool OwnBuffers::grow() {
  surplus_ = 0;
  if (queue_.size() >= counts_.limit) return false;
  const size_t before = frames_->size();
  for (const uint32_t index : queue_.grow()) {
    try {
      add_frame(index);
    } catch (const Error& error) {
      // Running out of memory or descriptors is one more limit, and copy-policy decides there.
      if (error.fault() != Fault::NoMemory) throw;
      queue_.remove(index);
      counts_.limit = queue_.size();
    }
  }
  return frames_->size() > before;
}

QueueLevel OwnBuffers::refill(std::vector<pollfd>& fences) {
  const FrameSet::Lock lock = frames_->lock();
  for (auto frame = waiting_.begin(); frame != waiting_.end();) {
    if (!writable_now((*frame)->fds(), &fences)) {
      ++frame;
    } else if (const int code = enqueue(**frame); code != 0) {
      throw ioctl_error(VIDIOC_QBUF, code);
    } else {
      frame = waiting_.erase(frame);
    }
  }
  if (!queue_.streaming() && queue_.queued() > 0) queue_.start();
  return {queue_.queued(), queue_.size(), std::exchange(attachments_, 0), queue_.ended()};
}

std::optional<Captured> OwnBuffers::dequeue() {
  Ref<GstBuffer> shell = shells_.take();
  const FrameSet::Lock lock = frames_->lock();
  const auto state = queue_.dequeue();
  if (!state) {
    if (queue_.out_of_step()) start_over();
    return std::nullopt;
  }
  Frame& frame = *by_index_[state->index];
  const auto windows = payload(*state, layout_, frame.capacities());
  if (!windows) {
    take_back(frame);
    return Captured{*state, nullptr};
  }
  watch_surplus();
  const bool grown = queue_.queued() < counts_.reserve && grow();
  // Downstream may keep this thread for long, so a new buffer must not wait for the next refill.
  if (grown && enqueue(*waiting_.back()) == 0) waiting_.pop_back();
  frames_->lend(frame, shell.get(), *windows);
  return Captured{*state, std::move(shell), !grown && queue_.queued() < counts_.floor};
}

void OwnBuffers::watch_surplus() {
  if (queue_.size() <= counts_.start || !queue_.can_shrink()) return;
  low_water_ = std::min(low_water_, queue_.queued());
  if (++dequeued_ % kSurplusFrames != 0) return;
  const uint32_t unused = low_water_ - std::min(low_water_, counts_.reserve);
  surplus_ = std::min(unused, queue_.size() - counts_.start);
  low_water_ = UINT32_MAX;
}

// Runs on whichever thread lets go of the frame. What cannot be done at once is left to refill(), where a
// failure can be reported.
void OwnBuffers::take_back(Frame& frame) {
  if (surplus_ > 0 && queue_.queued() > counts_.reserve && queue_.remove(frame.index())) {
    surplus_--;
    by_index_[frame.index()] = nullptr;
    frames_->remove(frame);
    return;
  }
  const bool was_empty = queue_.queued() == 0;
  const bool queued = writable_now(frame.fds(), nullptr) && enqueue(frame) == 0;
  if (!queued) waiting_.push_back(&frame);
  if (!queued || was_empty) waiter_.wake();
}

int OwnBuffers::enqueue(const Frame& frame) {
  Buffer state{.index = frame.index()};
  for (unsigned i = 0; origin_.heap && i < frame.n_memories(); i++) {
    state.planes[i] = {.fd = frame.fds()[i], .length = static_cast<uint32_t>(frame.capacities()[i])};
  }
  return queue_.enqueue(state);
}

void OwnBuffers::start_over() {
  queue_.stop();
  waiting_.clear();
  for (Frame* frame : by_index_) {
    if (frame != nullptr && !frame->lent()) waiting_.push_back(frame);
  }
}

}  // namespace v4l2dmabuf
