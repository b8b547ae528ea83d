#include "stream/handle.hpp"

#include "v4l2/text.hpp"

namespace v4l2dmabuf {

Handle::Handle(const std::string& path, Direction direction)
    : device_(std::make_shared<Device>(path, direction)),
      modes_(*device_),
      support_(QueueSupport::of(*device_)) {}

QueueSupport Handle::support() const {
  QueueSupport known = support_;
  if (refuses_export_) known.exports = false;
  return known;
}

Sharing Handle::sharing(const Settings& settings) const {
  if (settings.io_mode == IoMode::Mmap) return {};
  const bool asked = settings.io_mode == IoMode::DmaBufImport || !settings.heap.empty();
  const bool exports = support().exports;
  const bool export_only = settings.io_mode == IoMode::DmaBuf && exports;
  return {exports, support_.imports && (device_->captures() ? asked : !export_only)};
}

uint32_t Handle::contiguous_fourcc(const PixelFormat& format) {
  for (const uint32_t fourcc : format.contiguous) {
    if (fourcc != 0 && modes_.offers(fourcc)) return fourcc;
  }
  return 0;
}

uint32_t Handle::separate_fourcc(const PixelFormat& format) {
  const bool possible = format.separate != 0 && device_->multiplanar();
  return possible && modes_.offers(format.separate) ? format.separate : 0;
}

uint32_t Handle::fourcc(const PixelFormat& format) {
  const uint32_t contiguous = contiguous_fourcc(format);
  return contiguous != 0 ? contiguous : separate_fourcc(format);
}

size_t Handle::frames_in_the_way() const {
  const std::shared_ptr<FrameSet> frames = tracked_.lock();
  if (!frames || support_.orphans) return 0;
  const FrameSet::Lock lock = frames->lock();
  return frames->lent();
}

void Handle::claim(const Waiter& waiter) const {
  using std::chrono_literals::operator""ms;
  const Deadline deadline = Clock::now() + 3000ms;
  while (const size_t count = frames_in_the_way()) {
    if (Clock::now() >= deadline) {
      throw Error(
          Fault::Busy, "restarting the queue failed",
          text("other elements still hold ", count, " of its frames, and the driver cannot orphan them"),
          "Release or copy frames on a DRAIN query, and before the format changes");
    }
    waiter.sleep(10ms);
  }
  require_idle_queue(*device_);
}

}  // namespace v4l2dmabuf
