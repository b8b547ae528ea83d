// An open V4L2 node, and the three ways to call it.
#pragma once

#include <cstdint>
#include <string>

#include "v4l2/error.hpp"
#include "v4l2/fd.hpp"
#include "v4l2/uapi.hpp"

namespace v4l2dmabuf {

enum class Direction { Capture, Output };

// Bounds every enumeration: some drivers never end theirs.
inline constexpr uint32_t kEnumerationLimit = 1024;

struct DeviceInfo {
  std::string driver, card, bus;
  uint32_t version = 0;
  uint32_t capabilities = 0;  // of the whole device, sibling nodes included
  uint32_t node_capabilities = 0;

  [[nodiscard]] bool faces(Direction direction) const;
  [[nodiscard]] bool memory_to_memory() const;
  // v4l2loopback goes round a ring of buffers, whether they are queued or not.
  [[nodiscard]] bool reuses_buffers() const { return driver == "v4l2 loopback"; }
};

class Device {
 public:
  // Throws unless the path is a V4L2 node that streams video in this direction.
  Device(std::string path, Direction direction);

  // An ioctl that must work.
  void call(unsigned long request, void* argument) const;
  // An ioctl that a driver may lack: false if it does, or if an enumeration has ended. Throws otherwise.
  bool ask(unsigned long request, void* argument) const;
  // An ioctl whose failure the caller judges: 0 or errno.
  int attempt(unsigned long request, void* argument) const noexcept;

  [[nodiscard]] bool unplugged() const;

  [[nodiscard]] int fd() const { return fd_.get(); }
  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] const DeviceInfo& info() const { return info_; }
  [[nodiscard]] bool captures() const { return direction_ == Direction::Capture; }
  [[nodiscard]] bool multiplanar() const { return V4L2_TYPE_IS_MULTIPLANAR(type_); }
  [[nodiscard]] v4l2_buf_type type() const { return type_; }
  // The selection and crop ioctls take this type on both APIs.
  [[nodiscard]] v4l2_buf_type single_planar_type() const {
    return captures() ? V4L2_BUF_TYPE_VIDEO_CAPTURE : V4L2_BUF_TYPE_VIDEO_OUTPUT;
  }

 private:
  void read_info();
  void choose_type();

  std::string path_;
  Direction direction_;
  Fd fd_;
  DeviceInfo info_;
  v4l2_buf_type type_ = V4L2_BUF_TYPE_VIDEO_CAPTURE;
};

// The error for an ioctl that failed with this errno value.
Error ioctl_error(unsigned long request, int code);

}  // namespace v4l2dmabuf
