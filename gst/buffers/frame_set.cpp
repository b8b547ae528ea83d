#include "buffers/frame_set.hpp"

#include <gst/allocators/allocators.h>

#include <algorithm>

namespace v4l2dmabuf {
namespace {

GQuark frame_quark() {
  static const GQuark quark = g_quark_from_static_string("v4l2dmabuf-frame");
  return quark;
}

Frame* frame_of(GstMiniObject* memory) {
  return static_cast<Frame*>(gst_mini_object_get_qdata(memory, frame_quark()));
}

}  // namespace

Frame::Frame(uint32_t index, Storage storage, const Layout& layout) : index_(index), layout_(layout) {
  for (; n_memories_ < kMaxPlanes && storage[n_memories_]; n_memories_++) {
    GstMemory* memory = memories_[n_memories_] = storage[n_memories_].release();
    if (gst_is_dmabuf_memory(memory)) fds_[n_memories_] = gst_dmabuf_memory_get_fd(memory);
    capacities_[n_memories_] = memory->maxsize;
    gst_mini_object_set_qdata(&memory->mini_object, frame_quark(), this, nullptr);
    memory->mini_object.dispose = on_last_reference;
  }
}

Frame::~Frame() {
  for (unsigned i = 0; i < n_memories_; i++) {
    memories_[i]->mini_object.dispose = nullptr;
    gst_memory_unref(memories_[i]);
  }
}

const Frame* Frame::of(GstMemory* memory) {
  return frame_of(&(memory->parent != nullptr ? memory->parent : memory)->mini_object);
}

gboolean Frame::on_last_reference(GstMiniObject* memory) {
  Frame& frame = *frame_of(memory);
  gst_mini_object_ref(memory);
  // Declared before the lock: it may be the set's last reference.
  const std::shared_ptr<FrameSet> set = frame.lender_;
  const FrameSet::Lock lock = set->lock();
  if (--frame.away_ == 0) set->take_back(frame);
  return FALSE;  // revived
}

Frame& FrameSet::add(uint32_t index, Storage storage, const Layout& layout) {
  return frames_.emplace_back(index, std::move(storage), layout);
}

void FrameSet::remove(const Frame& frame) {
  frames_.erase(std::ranges::find(frames_, &frame, [](const Frame& known) { return &known; }));
}

void FrameSet::retire() {
  const Lock held = lock();
  frames_.remove_if([](const Frame& frame) { return !frame.lent(); });
  retired_ = true;
  returned_.notify_all();
}

void FrameSet::take_back(Frame& frame) {
  frame.lender_.reset();
  frame.returned_at_ = ++returns_;
  lent_--;
  if (retired_) {
    remove(frame);
  } else if (on_return_) {
    on_return_(frame);
  }
  returned_.notify_all();
}

void FrameSet::lend(Frame& frame, GstBuffer* shell, const Windows& windows) {
  frame.lender_ = shared_from_this();
  frame.away_ = frame.n_memories_;
  lent_++;
  for (unsigned i = 0; i < frame.n_memories_; i++) {
    // Set outright: gst_memory_resize() is relative to whatever the last borrower left.
    frame.memories_[i]->offset = windows[i].offset;
    frame.memories_[i]->size = windows[i].size;
    gst_buffer_append_memory(shell, frame.memories_[i]);
  }
  set_video_meta(shell, frame.layout_, windows);
}

void FrameSet::lend(Frame& frame, GstBuffer* shell) {
  Windows whole{};
  for (unsigned i = 0; i < frame.n_memories_; i++) {
    // A raw frame's size is that of its pixels, which is what elements without GstVideoMeta expect.
    whole[i].size = frame.layout_.format->compressed() ? frame.capacities_[i] : frame.layout_.bytes_in(i);
  }
  lend(frame, shell, whole);
}

Frame* FrameSet::idle() {
  Frame* oldest = nullptr;
  for (Frame& frame : frames_) {
    if (!frame.lent() && (oldest == nullptr || frame.returned_at_ < oldest->returned_at_)) oldest = &frame;
  }
  return oldest;
}

void set_video_meta(GstBuffer* buffer, const Layout& layout, const Windows& windows) {
  if (layout.format->compressed()) return;
  auto* meta = reinterpret_cast<GstVideoMeta*>(gst_buffer_get_meta(buffer, GST_VIDEO_META_API_TYPE));
  if (meta == nullptr) {
    meta = gst_buffer_add_video_meta(buffer, GST_VIDEO_FRAME_FLAG_NONE, GST_VIDEO_FORMAT_GRAY8, 1, 1);
    meta->meta.flags = GST_META_FLAG_POOLED;
  }
  meta->flags = GST_VIDEO_FRAME_FLAG_NONE;
  meta->format = layout.format->pixels->format;
  meta->width = layout.size.width;
  meta->height = layout.size.height;
  meta->n_planes = layout.n_planes();
  for (unsigned i = 0; i < meta->n_planes; i++) {
    // A meta counts offsets across the buffer's memories laid end to end.
    meta->offset[i] = layout.planes[i].offset;
    for (unsigned earlier = 0; earlier < layout.planes[i].memory; earlier++) {
      meta->offset[i] += windows[earlier].size;
    }
    meta->stride[i] = meta_stride(layout, i);
  }
}

}  // namespace v4l2dmabuf
