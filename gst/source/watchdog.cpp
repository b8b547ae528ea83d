#include "source/watchdog.hpp"

#include <algorithm>

namespace v4l2dmabuf {

Clock::duration Watchdog::silence() {
  const Deadline now = Clock::now();
  silent_since_ = std::min(silent_since_, now);
  return now - silent_since_;
}

Watchdog::Remedy Watchdog::remedy(uint64_t timeout) {
  constexpr uint64_t kShortest = 1'000'000'000;  // cameras take about that long to start
  constexpr unsigned kMostDoublings = 5;  // a camera that recovers by itself is found within about a minute
  const auto silent = static_cast<uint64_t>(std::chrono::nanoseconds(silence()).count());
  if (silent >> std::min(remedies_, kMostDoublings) < std::max(timeout, kShortest)) return Remedy::None;
  excuse();
  return remedies_++ == 0 ? Remedy::Restart : Remedy::Reopen;
}

}  // namespace v4l2dmabuf
