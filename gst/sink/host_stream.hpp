// What a USB host has asked a gadget for: the caps that follow from it, and which frames it is to get.
#pragma once

#include "device/element_core.hpp"
#include "format/caps.hpp"
#include "gadget/responder.hpp"

namespace v4l2dmabuf {

// Empty for a format that the table lacks.
std::optional<VideoMode> video_mode_of(const HostMode& mode);

// True if frames flow again after the gadget's queue is stopped and started while its host streams.
bool can_restart_for_host(const VideoDevice& gadget);

class HostStream {
 public:
  HostStream(GstPad* pad, ElementCore& core) : pad_(pad), core_(core) {}

  // From any thread. Narrows the answer to a caps query down to the host's choice, unless that leaves
  // nothing: an element that still has frames of the old caps must be able to pass them on.
  [[nodiscard]] Ref<GstCaps> narrow(Ref<GstCaps> caps) const;
  // With no lock held. Has upstream renegotiate, if it can give this mode.
  void ask_for(const VideoMode& mode);

  // The rest needs the sink's lock.

  // Without a choice, the frames' own mode must do.
  void start(const std::optional<VideoMode>& choice);
  void stop();
  [[nodiscard]] bool running() const { return running_; }
  [[nodiscard]] const std::optional<VideoMode>& choice() const { return choice_; }
  // Call for every frame. False if the host is not to get it.
  bool admit(GstBuffer* frame, const VideoMode& mode);

  // The queue's kind of memory is fixed when the host starts, before it has a frame.
  [[nodiscard]] bool should_import(const PixelFormat& format) const;
  void note_failed_import(const PixelFormat& format);

 private:
  void note_mismatch(const VideoMode& mode);

  GstPad* pad_;
  ElementCore& core_;

  mutable std::mutex wish_mutex_;
  Ref<GstCaps> wish_;
  std::atomic<bool> hopeless_ = false;

  bool running_ = false;
  std::optional<VideoMode> choice_;
  Deadline started_at_;
  uint32_t mismatches_ = 0;  // in a row
  bool warned_ = false;
  double credit_ = 0;                      // in frames that the host may be sent
  std::optional<bool> in_dmabuf_;          // the last frame
  const PixelFormat* unshared_ = nullptr;  // its dma-bufs could not be imported
};

}  // namespace v4l2dmabuf
