// Controls and the EDID on boards' real drivers, judged by the sensor's registers.
#include "support/board.hpp"
#include "support/guest.hpp"

namespace test::board_controls {

const std::string kFullHd = "video/x-bayer,width=1920,height=1080,framerate=30/1";

std::string imx219(const std::string& controls, const std::string& caps) {
  return capturing("sensor=imx219 extra-controls=c," + controls, caps);
}

CASE(a_control_is_judged_in_the_mode_that_streams) {
  plug_in_board("pi4", "imx219");
  // At 100 frames a second the sensor has no time for this exposure.
  Pipeline fast(imx219("exposure=1000", "video/x-bayer,width=640,height=480,framerate=100/1"));
  const int64_t exposure = Registers(fast.play().pull())["exposure"];
  CHECK(exposure < 1000);
  CHECK_HAS(fast.warning().text,
            text("'1000' is out of range. Valid: 4 to ", exposure, ". Its value is ", exposure));
  fast.pull(2);
  fast.stop();

  Pipeline slow(imx219("exposure=1000", kFullHd));
  CHECK_EQ(Registers(slow.play().pull())["exposure"], 1000);
  slow.set("src", "extra-controls", "c,exposure=2500,vertical_blanking=2000");
  slow.await("the exposure", [&] { return Registers(slow.pull())["exposure"] == 2500; });
  GstStructure* listed = nullptr;
  g_object_get(slow["src"], "controls", &listed, nullptr);
  const Ref<GstStructure> owner(listed);
  CHECK_HAS(to_string(gst_value_get_structure(gst_structure_get_value(listed, "exposure"))),
            "value=(int)2500");
  slow.set("src", "extra-controls", "c,vertical_blanking=100");
  CHECK_HAS(slow.warning().text, "control 'exposure' was not set");
}

CASE(an_hdmi_bridge_gives_a_picture_after_a_boot) {
  plug_in_board("pi4", "tc358743");
  {
    Pipeline without(capturing("sensor=tc358743 edid=off"));
    CHECK_HAS(without.play().warning().text, "the receiver has no EDID");
  }
  const Quirk writes(node_named("tc358743"), VIDIOC_S_EDID);
  for (const char* edid : {"", "edid=1080p30"}) {
    Pipeline pipeline(capturing(text("sensor=tc358743 ", edid)));
    const Frame frame = pipeline.play().pull();
    CHECK_EQ(Registers(frame).size, "1280x720");
    CHECK_EQ(frame.field("width"), "1280");
    CHECK_EQ(writes.calls(), 1);
  }
}

}  // namespace test::board_controls
