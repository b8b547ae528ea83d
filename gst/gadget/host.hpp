// The machine at the other end of a USB gadget's cable: its starts and stops, and the answers that it awaits.
#pragma once

#include "gadget/responder.hpp"
#include "v4l2/reader_events.hpp"

namespace v4l2dmabuf {

// A host sees the camera for as long as some program answers it.
class UsbHost final : public ReaderEvents {
 public:
  // Answers for this camera, which must outlive it, unless that is null or another program answers.
  UsbHost(const VideoDevice& gadget, ControlledCamera* camera);

  // What the host has chosen. Empty if another program has answered it.
  [[nodiscard]] std::optional<HostMode> mode() const;

 private:
  void start_answering(const VideoDevice& gadget, ControlledCamera& camera);
  void take(const v4l2_event& event) override;
  void answer(const HostRequest& request);

  GadgetFunction function_;
  std::optional<Responder> responder_;
};

}  // namespace v4l2dmabuf
