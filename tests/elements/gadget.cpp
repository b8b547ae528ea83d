// The sink on the real USB gadget driver.
#include "support/guest.hpp"

namespace test::gadget {

// Before a host has streamed, VIDIOC_REQBUFS would divide by zero.
CASE(started_first_the_sink_leaves_the_queue_alone_even_through_an_unbind) {
  plug_in();
  UsbGadget gadget;
  const Quirk requests(gadget.node(), VIDIOC_REQBUFS);
  Pipeline pipeline(text("v4l2dmabufsrc ! ", gadget.sink(), " reconnect=true"));
  pipeline.play().await("frames to be dropped", [&] { return pipeline.stats("sink").dropped > 2; });
  UsbGadget::unbind();
  pipeline.await_message("v4l2dmabuf-disconnected");
  gadget.bind();
  pipeline.await("the new node", [&] { return pipeline.property("sink", "device-fd") != "-1"; });
  CHECK_EQ(requests.calls(), 0);
}

}  // namespace test::gadget
