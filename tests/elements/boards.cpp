// The source on the real drivers of boards. Each frame tells what the sensor's registers held.
#include "support/guest.hpp"

namespace test::boards {

CASE(a_board_gives_the_size_that_is_named_and_makes_way_for_other_drivers) {
  plug_in_board("pi4", "imx219");
  {
    Pipeline pipeline(capturing("sensor=imx219", "video/x-bayer,format=rggb,width=1920,height=1080"));
    const Registers registers(pipeline.play().pull());
    CHECK_EQ(registers.size, "1920x1080");
    CHECK_EQ(registers["bits"], 8);
    CHECK_HAS(node_named("imx219"), "/dev/v4l-subdev");
  }
  plug_in();
  CHECK_EQ(node_named("vivid"), kCamera);
}

}  // namespace test::boards
