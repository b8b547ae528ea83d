#include "source/frame_skipper.hpp"

#include <cmath>
#include <utility>

#include "format/caps_match.hpp"

namespace v4l2dmabuf {

FrameSkipper::FrameSkipper(std::optional<Fraction> rate, std::optional<Fraction> device_rate,
                           bool may_speed_up) {
  if (!rate || !device_rate) return;
  // 30 of 59.94 is every second frame.
  const double every = std::round(device_rate->value() / rate->value());
  const bool divides = near(Fraction::of(rate->num * static_cast<uint64_t>(every), rate->den), *device_rate);
  share_ = divides ? 1 / every : rate->value() / device_rate->value();
  if (may_speed_up) period_ = GST_SECOND / rate->value();
}

bool FrameSkipper::skips(int64_t stamp) {
  constexpr double kRounding = 1e-9;
  // Stamps jitter with the interrupt, so only a frame that is well ahead of its time counts as less than its
  // share.
  constexpr double kEarly = 0.9;
  const std::optional<int64_t> before = std::exchange(last_, stamp);
  if (!before) return false;
  const double measured = period_ > 0 ? static_cast<double>(stamp - *before) / period_ : share_;
  const bool early = measured > 0 && measured < share_ * kEarly;
  credit_ += early ? measured : share_;
  if (credit_ < 1 - (early ? measured / 2 : kRounding)) return true;
  credit_ -= 1;
  return false;
}

}  // namespace v4l2dmabuf
