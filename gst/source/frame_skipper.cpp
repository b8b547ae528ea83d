#include "source/frame_skipper.hpp"

#include <algorithm>
#include <cmath>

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

// Stamps jitter with the interrupt, and frames get lost, so only the median of several gaps counts.
double FrameSkipper::share_by_stamps(int64_t stamp) {
  constexpr double kJitter = 0.05;     // of the median
  constexpr double kSameRatio = 0.01;  // a sensor's blanking gives its rate more exactly than this
  gaps_[n_gaps_++ % gaps_.size()] = static_cast<double>(stamp - *last_) / period_;
  auto sorted = gaps_;
  std::ranges::sort(sorted);
  const double gap = sorted[sorted.size() / 2];
  if (n_gaps_ < gaps_.size() || gap <= 0 || gap > share_ * (1 - kJitter)) return share_;
  const double every = std::round(1 / gap);
  return std::abs(every * gap - 1) < kSameRatio ? 1 / every : gap;
}

bool FrameSkipper::skips(int64_t stamp) {
  constexpr double kRounding = 1e-9;
  credit_ += !last_ ? 1 : period_ > 0 ? share_by_stamps(stamp) : share_;
  last_ = stamp;
  if (credit_ < 1 - kRounding) return true;
  credit_ -= 1;
  return false;
}

}  // namespace v4l2dmabuf
