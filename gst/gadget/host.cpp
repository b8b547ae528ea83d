#include "gadget/host.hpp"

#include <linux/usb/g_uvc.h>

namespace v4l2dmabuf {

UsbHost::UsbHost(const VideoDevice& gadget) : ReaderEvents(gadget) {
  // UVC_EVENT_CONNECT is of no use: Linux 6.12 leaves it out at a replug.
  for (const uint32_t type : {UVC_EVENT_DISCONNECT, UVC_EVENT_STREAMON, UVC_EVENT_STREAMOFF}) {
    if (const int code = subscribe(type); code != 0) throw ioctl_error(VIDIOC_SUBSCRIBE_EVENT, code);
  }
  // The program that answers the host may have started this one because the host began to stream.
  set_reading(GadgetFunction(gadget).host_streams());
}

void UsbHost::take(const v4l2_event& event) {
  // A start needs no stop before it if another program has stopped the queue.
  set_reading(false);
  if (event.type == UVC_EVENT_STREAMON) set_reading(true);
}

}  // namespace v4l2dmabuf
