// What a USB host has asked a gadget for: whether it is to get frames, and in which kind of memory.
#pragma once

#include "device/element_core.hpp"
#include "format/caps.hpp"

namespace v4l2dmabuf {

// True if frames flow again after the gadget's queue is stopped and started while its host streams.
bool can_restart_for_host(const VideoDevice& gadget);

class HostStream {
 public:
  explicit HostStream(ElementCore& core) : core_(core) {}

  void start() { running_ = true; }
  void stop() { running_ = false; }
  [[nodiscard]] bool running() const { return running_; }
  // Call for every frame. False if the host is not to get it.
  bool admit(GstBuffer* frame);

  // The queue's kind of memory is fixed when the host starts, before it has a frame.
  [[nodiscard]] bool should_import(const PixelFormat& format) const;
  void note_failed_import(const PixelFormat& format);

 private:
  ElementCore& core_;
  bool running_ = false;
  std::optional<bool> in_dmabuf_;          // the last frame
  const PixelFormat* unshared_ = nullptr;  // its dma-bufs could not be imported
};

}  // namespace v4l2dmabuf
