// Puts a capture device, and the media graph behind it, into one mode, and tells what the drivers made of it.
#pragma once

#include <functional>
#include <variant>

#include "device/element_core.hpp"
#include "format/allocation.hpp"
#include "format/caps.hpp"

namespace v4l2dmabuf {

// What a device is set to. The media graph goes back when this goes, unless `graph` was committed.
struct DeviceMode {
  VideoMode mode;  // its rate, aspect and colour are unset where the driver does not say
  Colour asked_colour;
  Format request, format;
  MediaSetup graph;
};

// Why a device is not in a mode.
struct ModeRefusal {
  std::optional<Error> of_graph{};
  const PixelFormat* instead = nullptr;  // the format that the driver keeps to
};

// Constructing it selects the input, locks onto its signal and sets the crop. The queue must be empty.
class ModeSetter {
 public:
  // Called just before each VIDIOC_S_FMT.
  using PrepareFormat = std::function<void(int fd, GstCaps* caps)>;

  ModeSetter(ElementCore& core, std::shared_ptr<ProbedDevice> device, PrepareFormat prepare_format);

  // In GStreamer's default layout where the driver allows. The colour is the driver's, unless `wanted` has
  // one.
  [[nodiscard]] std::variant<DeviceMode, ModeRefusal> set(const VideoMode& wanted,
                                                          const MediaNeeds& needs) const;
  // Sets another layout of the same video. False if the picture would not be where the config has it.
  bool fit(DeviceMode& set, const FormatConfig& config) const;
  [[nodiscard]] FormatConfig config_for(const VideoMode& mode, const VideoMetaParams& wanted) const;

  // Surrounds a call that may start the stream, and returns true if it has.
  void start(const std::function<bool()>& try_to_start) const;
  // While it is held, no other source changes the media graph or starts a stream on it.
  [[nodiscard]] media::Turns::Turn take_turn() const;

  [[nodiscard]] ProbedDevice& device() const { return *device_; }
  [[nodiscard]] const Signal& signal() const { return signal_; }
  [[nodiscard]] const Settings::Picture& picture() const { return picture_; }
  // That of a signal which is new, or of the crop.
  [[nodiscard]] std::optional<Size> preferred_size() const { return preferred_size_; }

 private:
  void choose_crop();
  [[nodiscard]] MediaSetup set_up_graph(uint32_t fourcc, Size size, const MediaNeeds& needs) const;
  void apply(DeviceMode& set, const Format& request) const;
  bool compose(DeviceMode& set, Size size) const;
  void describe(DeviceMode& set) const;
  [[nodiscard]] std::optional<Fraction> set_rate(const DeviceMode& set, std::optional<Fraction> wanted) const;

  ElementCore& core_;
  std::shared_ptr<ProbedDevice> device_;
  PrepareFormat prepare_format_;
  Settings::Picture picture_;
  Signal signal_;
  std::optional<Size> preferred_size_;
  std::optional<Rect> crop_;
};

// Both fields in one buffer, one after the other, is the one order that GStreamer has no name for.
inline bool expressible(uint32_t field) {
  return !V4L2_FIELD_IS_SEQUENTIAL(field);
}

}  // namespace v4l2dmabuf
