#include "source/screen.hpp"

#include <gst/allocators/allocators.h>

#include "v4l2/text.hpp"

namespace v4l2dmabuf {

Screen::Screen(ElementCore& core, Timestamper& timestamper, const VideoMode& mode)
    : core_(core),
      timestamper_(timestamper),
      skipped_(core.current().skip_frames),
      from_heap_(!core.current().heap.empty()) {
  if (is_jpeg(*mode.format)) jpeg_.emplace();
}

void Screen::sift(Captured& captured) {
  seen_++;
  if (settling()) {
    captured.buffer.reset();
    return timestamper_.skip_ahead();
  }
  const bool bad_jpeg = jpeg_ && captured.buffer && core_.current().check_jpeg &&
                        !is_whole_jpeg(gst_buffer_peek_memory(captured.buffer.get(), 0));
  if (bad_jpeg) captured.buffer.reset();
  damaged_ = captured.buffer ? 0 : damaged_ + 1;
  if (captured.buffer) return;
  LOG_BUFFER(core_.log(), "dropped the damaged frame ", captured.state.sequence);
  if ((captured.state.flags & V4L2_BUF_FLAG_LAST) == 0) core_.stats().corrupted++;
  timestamper_.discard(captured.state);
  constexpr uint32_t kLongRun = 30;
  if (damaged_ != kLongRun) return;
  core_.reporter().warning({Fault::Io, "no usable frames",
                            text("the last ", kLongRun, " were all damaged or short"),
                            text("Check the cable and the power, or choose a mode that needs less bandwidth",
                                 bad_jpeg ? "; check-jpeg=false passes them on" : "")});
}

// What cannot be mapped gets the benefit of the doubt.
bool Screen::is_whole_jpeg(GstMemory* memory) {
  // VIDIOC_DQBUF has made a buffer of the driver's fit for the CPU to read. gst_memory_map() would spend two
  // more system calls on that.
  const GstAllocator& allocator = *memory->allocator;
  if (!from_heap_ && gst_is_dmabuf_memory(memory)) {
    const auto* data = static_cast<const uint8_t*>(allocator.mem_map(memory, memory->maxsize, GST_MAP_READ));
    if (data == nullptr) return true;
    const bool whole = jpeg_->passes({data + memory->offset, memory->size});
    allocator.mem_unmap(memory);
    return whole;
  }
  GstMapInfo map{};
  if (!gst_memory_map(memory, &map, GST_MAP_READ)) return true;
  const bool whole = jpeg_->passes({map.data, map.size});
  gst_memory_unmap(memory, &map);
  return whole;
}

}  // namespace v4l2dmabuf
