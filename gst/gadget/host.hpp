// The machine at the other end of a USB gadget's cable: its starts and stops.
#pragma once

#include "gadget/function.hpp"
#include "v4l2/reader_events.hpp"

namespace v4l2dmabuf {

class UsbHost final : public ReaderEvents {
 public:
  explicit UsbHost(const VideoDevice& gadget);

 private:
  void take(const v4l2_event& event) override;
};

}  // namespace v4l2dmabuf
