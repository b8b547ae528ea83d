#include "stream/staging.hpp"

#include <algorithm>

#include "stream/catalog.hpp"

namespace v4l2dmabuf {

Staging::Staging(Endpoint& endpoint, Handle& handle, OutputQueue& queue, const Video& video)
    : endpoint_(endpoint),
      handle_(handle),
      queue_(queue),
      video_(video),
      sharing_(handle.sharing(endpoint.current())),
      resident_(!sharing_.exports || !sharing_.imports || !handle.support().orphans) {}

size_t Staging::size() const {
  if (!has_frames()) return 0;
  const FrameSet::Lock lock = frames_->lock();
  return frames_->size();
}

void Staging::provide(Size size, uint32_t count) {
  if (!has_frames() || layout_.size != size) {
    frames_.reset();
    choose_setup(size);
    frames_ = std::make_shared<FrameSet>();
    asked_for_ = 0;
  }
  count = std::min(count, endpoint_.current().buffer_limit());
  if (count <= std::max<size_t>(asked_for_, this->size())) return;
  if (resident_) {
    add_resident(count);
  } else {
    add_orphans(count - this->size());
  }
  asked_for_ = count;
}

void Staging::choose_setup(Size size) {
  const PixelFormat& format = *video_.format;
  setup_ = {format_request(default_layout(format, size), handle_.fourcc(format)), {0, 0, size}};
  // If only some frames need a copy, one setup for both kinds saves a restart between them.
  const Setup* active = queue_.active_setup();
  if (active != nullptr && active->picture == setup_.picture) setup_ = *active;
  const Verdict& verdict = queue_.judge(setup_);
  if (!verdict.layout) {
    Video asked = video_;
    if (size != video_.buffer_size()) asked.size = size;
    throw caps_error(handle_, to_caps(asked).get(),
                     verdict.granted.fourcc != 0 ? to_string(verdict.granted) : "");
  }
  layout_ = *verdict.layout;
  layout_.size = size;
}

void Staging::add_resident(uint32_t count) {
  const bool fresh = size() == 0;
  Queue& queue = queue_.open(setup_, frames_, count);
  for (uint32_t index = 0; fresh && index < queue.size(); index++) add(queue, index);
  while (queue.size() < count) {
    const std::vector<uint32_t> added = queue.grow();
    if (added.empty()) break;
    for (const uint32_t index : added) add(queue, index);
  }
}

void Staging::add_orphans(uint32_t count) {
  const Queue queue(handle_.shared_device(), queue_.prepare(setup_).granted, Queue::Memory::Mmap, count);
  for (uint32_t index = 0; index < queue.size(); index++) add(queue, index);
}

void Staging::add(const Queue& queue, uint32_t index) {
  Storage storage = driver_storage(queue, index, layout_, sharing_.exports);
  const FrameSet::Lock lock = frames_->lock();
  frames_->add(index, std::move(storage), layout_);
}

Ref<GstBuffer> Staging::take() {
  Ref<GstBuffer> shell = shells_.take();
  const FrameSet::Lock lock = frames_->lock();
  Frame* frame = frames_->idle();
  if (frame == nullptr) return nullptr;
  frames_->lend(*frame, shell.get());
  return shell;
}

const Frame* Staging::find(const FrameView& view) const {
  const Frame* frame = has_frames() ? Frame::of(gst_buffer_peek_memory(view.buffer, 0)) : nullptr;
  if (frame == nullptr || !frames_->has_lent(*frame) || view.picture != setup_.picture ||
      gst_buffer_n_memory(view.buffer) != frame->n_memories()) {
    return nullptr;
  }
  // Upstream may have swapped a memory or rewritten the meta.
  std::array<uint64_t, kMaxPlanes + 1> starts{};
  for (unsigned i = 0; i < frame->n_memories(); i++) {
    GstMemory* memory = gst_buffer_peek_memory(view.buffer, i);
    if (Frame::of(memory) != frame || memory->offset != 0) return nullptr;
    starts[i + 1] = starts[i] + memory->size;
  }
  for (unsigned i = 0; i < layout_.n_planes(); i++) {
    const Layout::Plane& plane = layout_.planes[i];
    const Layout::Plane& seen = view.in_buffer.planes[i];
    if (seen.stride != plane.stride || seen.offset != starts[plane.memory] + plane.offset) return nullptr;
  }
  return frame;
}

bool Staging::show(const FrameView& view) {
  const Frame* frame = find(view);
  // An MMAP buffer has one index, so a repeat of a frame that is still queued must go as a copy.
  if (frame == nullptr || (resident_ && queue_.is_queued(frame->index()))) return false;
  const Plan plan{setup_, {Plan::Start{0, 0}, Plan::Start{1, 0}, Plan::Start{2, 0}}};
  const int code = resident_ ? queue_.hold(view.buffer, frame->index()) : queue_.import(view, plan);
  if (code != 0) throw ioctl_error(VIDIOC_QBUF, code);
  return true;
}

}  // namespace v4l2dmabuf
