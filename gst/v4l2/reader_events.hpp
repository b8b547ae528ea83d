// The events by which an output that is somebody's camera tells whether they read it.
#pragma once

#include <memory>

#include "v4l2/video_device.hpp"

namespace v4l2dmabuf {

// It has a handle of its own, so the events of an application that uses the element's stay with that.
class ReaderEvents {
 public:
  ReaderEvents(const ReaderEvents&) = delete;
  ReaderEvents& operator=(const ReaderEvents&) = delete;
  virtual ~ReaderEvents() = default;

  // Null if this version of v4l2loopback cannot tell.
  static std::unique_ptr<ReaderEvents> of_loopback(const VideoDevice& device);

  // Has POLLPRI while an event waits.
  [[nodiscard]] int fd() const { return handle_.fd(); }
  // Deals with every event that waits. Throws if the node has gone.
  void read();
  // 0 while nobody reads, and another number for each time that somebody has started.
  [[nodiscard]] uint64_t session() const { return reading_ ? starts_ : 0; }

 protected:
  explicit ReaderEvents(const VideoDevice& device) : handle_(device.path(), device.log()) {}

  [[nodiscard]] const Device& handle() const { return handle_; }
  // 0 or errno.
  [[nodiscard]] int subscribe(uint32_t type, uint32_t flags = 0) const;
  void set_reading(bool reading);

 private:
  virtual void take(const v4l2_event& event) = 0;

  Device handle_;
  bool reading_ = false;
  uint64_t starts_ = 0;
};

}  // namespace v4l2dmabuf
