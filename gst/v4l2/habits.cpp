#include "v4l2/habits.hpp"

#include <array>

namespace v4l2dmabuf {
namespace {

struct KnownHabit {
  std::string_view driver;  // as VIDIOC_QUERYCAP names it, or the first word of a sensor's name
  Habit habit;
};

// One row for each habit of each driver, with how it shows.
constexpr auto kKnownHabits = std::to_array<KnownHabit>({
    // With exclusive_caps=1 it is an output until it has a writer, and a camera from then on.
    {"v4l2 loopback", Habit::NeedsWriter},
    // A reader gets the ring's next buffer even if it holds that one, and the writer overwrites it.
    {"v4l2 loopback", Habit::ReusesBuffers},
    // Version 0.12 resets every program's buffers on any VIDIOC_REQBUFS.
    {"v4l2 loopback", Habit::QueueHasNoOwner},
    // Version 0.12 keeps the format that a writer has only tried.
    {"v4l2 loopback", Habit::TryingSetsFormat},
    // Its VIDIOC_G_PARM has a rate, but readers get each frame as it is queued.
    {"v4l2 loopback", Habit::DeliversAtOnce},
    // Version 0.12 keeps its first stream's format until it is closed, and 0.15 while it has a reader.
    {"v4l2 loopback", Habit::FormatSticks},
    // Readers get the writer's timestamps.
    {"v4l2 loopback", Habit::FeedsReaders},

    // The USB webcam gadget. An early VIDIOC_REQBUFS divides by zero, and VIDIOC_STREAMOFF disables the
    // endpoint until the host selects it again.
    {"g_uvc", Habit::StartsWithHost},
    // It passes every handle's calls to videobuf2, with no check for an owner.
    {"g_uvc", Habit::QueueHasNoOwner},
    // A buffer's timestamp becomes the PTS in the USB payload.
    {"g_uvc", Habit::FeedsReaders},
    // VIDIOC_G_FMT works it out from the last width, and Linux 6.1 counts every plane of NV12 in it.
    {"g_uvc", Habit::SendsPackedRows},
    // Its queue has VB2_DMABUF, but its table of ioctls has no export.
    {"g_uvc", Habit::ImportsWithoutExport},

    // Nothing else tells these from drivers that show a graph but set it up themselves.
    {"sun4i_csi", Habit::LeavesGraphUnset},
    {"sun6i-csi", Habit::LeavesGraphUnset},

    // rdiN gets channel N, yet every pad shows the sensor's format.
    {"qcom-camss", Habit::PadsAreChannels},

    // It asks imx-mipi-csis for a frame descriptor, which has none for the RGB888 that it makes of BGR888.
    {"mxc-isi", Habit::BridgeKeepsCode},

    // Its debayer keeps the low byte of each sample.
    {"vimc", Habit::DebayersOnlyBytes},

    // A sensor. It sets the control once, and its rows take as long when it bins or crops.
    {"imx296", Habit::BlanksFullWidth},
});

}  // namespace

Habits Habits::of(std::string_view driver) {
  Habits habits;
  for (const KnownHabit& known : kKnownHabits) {
    if (known.driver == driver) habits.bits_ |= bit(known.habit);
  }
  return habits;
}

}  // namespace v4l2dmabuf
