#include "buffers/spares.hpp"

#include "buffers/copy.hpp"

namespace v4l2dmabuf {
namespace {

constexpr size_t kKeptIdle = 4;

}  // namespace

Spares::Spares(const PixelFormat& format, Size size, std::optional<Heap> heap)
    : layout_(default_layout(format, size)), heap_(std::move(heap)) {
  frames_->on_return([frames = frames_.get()](const Frame& frame) {
    if (frames->size() - frames->lent() > kKeptIdle) frames->remove(frame);
  });
}

void Spares::lend(GstBuffer* shell) {
  const FrameSet::Lock lock = frames_->lock();
  Frame* frame = frames_->idle();
  if (frame == nullptr) {
    const PlaneSizes sizes = touched_bytes(layout_);
    frame = &frames_->add(0, heap_ ? heap_storage(*heap_, sizes) : system_storage(sizes), layout_);
  }
  frames_->lend(*frame, shell);
}

Ref<GstBuffer> Spares::copy_of(const FrameView& frame) {
  Ref<GstBuffer> copy = shells_.take();
  if (layout_.format->compressed()) {
    // Sizes vary too much for a pool to pay.
    gst_buffer_append_memory(copy.get(), system_storage({gst_buffer_get_size(frame.buffer)})[0].release());
  } else {
    lend(copy.get());
  }
  copy_picture(frame, frame.picture, copy.get(), layout_);
  return copy;
}

}  // namespace v4l2dmabuf
