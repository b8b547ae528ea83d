// Makes a rate below the device's by leaving frames out. Pure.
#pragma once

#include <array>
#include <optional>

#include "format/caps.hpp"

namespace v4l2dmabuf {

class FrameSkipper {
 public:
  // With `may_speed_up`, another source may raise the device's rate, which then shows only in the stamps.
  FrameSkipper(std::optional<Fraction> rate, std::optional<Fraction> device_rate, bool may_speed_up);

  // Call for each of the device's frames, with its stamp in nanoseconds.
  bool skips(int64_t stamp);

 private:
  [[nodiscard]] double share_by_stamps(int64_t stamp);

  double share_ = 1;   // of the device's frames that are kept
  double period_ = 0;  // of the kept ones, if the stamps are to be watched
  double credit_ = 0;  // a frame is kept when this reaches 1
  std::optional<int64_t> last_;
  // Between the last stamps, in periods. A late stamp spoils two, and a lost frame one more.
  std::array<double, 7> gaps_{};
  uint64_t n_gaps_ = 0;
};

}  // namespace v4l2dmabuf
