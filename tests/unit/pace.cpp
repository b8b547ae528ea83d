// The pure judges of time: the source's backlog, latency and skipping, and the sink's lateness.
#include "sink/lateness.hpp"
#include "source/backlog.hpp"
#include "source/frame_skipper.hpp"
#include "source/latency.hpp"
#include "support/check.hpp"

namespace test::pace {

using namespace v4l2dmabuf;

constexpr int64_t kMs = 1'000'000;
constexpr int64_t kFrame = 20 * kMs;

struct Downstream {
  Downstream() { take(10, 1); }
  void take(int frames, int64_t milliseconds) {
    for (int i = 0; i < frames; i++) backlog.add(0, milliseconds * kMs, now += kFrame);
  }

  Backlog backlog{kFrame};
  int64_t now = 0;
};

CASE(a_passing_stall_calls_for_buffers_until_it_has_been_calm_for_a_while) {
  Downstream downstream;
  downstream.take(1, 120);
  CHECK(!downstream.backlog.should_skip());
  downstream.take(400, 1);
  CHECK_EQ(downstream.backlog.reserve(), 7);
  downstream.take(200, 1);
  CHECK_EQ(downstream.backlog.reserve(), 0);
  downstream.take(1, 5000);
  downstream.take(1, 1);
  CHECK_EQ(downstream.backlog.reserve(), 0);
}

CASE(a_downstream_that_is_always_slower_calls_for_skipping_and_no_buffers) {
  Downstream downstream;
  downstream.take(5, 30);
  CHECK(!downstream.backlog.should_skip());
  downstream.take(2, 30);
  CHECK(downstream.backlog.should_skip());
  downstream.take(1, 1);
  CHECK(!downstream.backlog.should_skip());
  CHECK_EQ(downstream.backlog.reserve(), 0);
}

CASE(latency_rises_only_for_frames_that_the_camera_made_late) {
  LatencyEstimator estimator(kFrame);
  estimator.add(25 * kMs, true, 0);
  CHECK(!estimator.suspicious());
  estimator.add(200 * kMs, false, kFrame);
  CHECK(estimator.suspicious());
  CHECK_EQ(estimator.latency(), kFrame);
  estimator.add(70 * kMs, true, 2 * kFrame);
  CHECK_EQ(estimator.latency(), 70 * kMs);
}

CASE(latency_changes_ever_more_rarely_for_a_camera_that_is_late_now_and_then) {
  LatencyEstimator estimator(kFrame);
  int changes = 0;
  for (int64_t frame = 0; frame < 30'000; frame++) {
    const int64_t before = estimator.latency();
    estimator.add(frame % 500 == 0 ? 80 * kMs : kFrame, true, frame * kFrame);
    changes += estimator.latency() != before ? 1 : 0;
  }
  CHECK(changes >= 3 && changes <= 7);
}

// The number of frames after which a backlog is first reported, or 0.
int first_backlog(Lateness& lateness, const std::function<int64_t(int)>& delay_of) {
  for (int frame = 1; frame < 500; frame++) {
    lateness.add(delay_of(frame), kFrame, true, frame * kFrame);
    if (lateness.backlog() > 0) return frame;
  }
  return 0;
}

CASE(only_a_delay_that_keeps_growing_is_a_backlog) {
  Lateness steady;
  CHECK_EQ(first_backlog(steady, [](int frame) { return (90 + frame * 7 % 11) * kMs; }), 0);
  CHECK(steady.steady_delay() >= 90 * kMs && steady.steady_delay() < 95 * kMs);
  Lateness step;
  CHECK_EQ(first_backlog(step, [](int frame) { return (frame < 100 ? 10 : 300) * kMs + frame * 7 % 11; }), 0);
  Lateness stall;
  CHECK_EQ(first_backlog(stall, [](int frame) { return std::max(150 - frame % 50 * 15, 10) * kMs; }), 0);
  Lateness growing;
  CHECK_EQ(first_backlog(growing, [](int frame) { return frame * 4 * kMs; }), 32);
  CHECK(std::abs(growing.slowness() - 1.2) < 0.001);
}

// An 'x' for each frame that is kept, of frames that come these many milliseconds apart.
std::string kept(FrameSkipper skipper, const std::vector<int>& gaps) {
  std::string pattern;
  int64_t stamp = 0;
  for (const int gap : gaps) pattern += skipper.skips(stamp += gap * kMs) ? '.' : 'x';
  return pattern;
}

CASE(frames_are_skipped_evenly_and_for_no_jitter_but_for_a_sensor_that_has_sped_up) {
  const Fraction rate{25, 1};
  CHECK_EQ(kept({Fraction{20, 1}, Fraction{30, 1}, false}, std::vector(7, 33)), "x.xx.xx");
  CHECK_EQ(kept({rate, rate, true}, {40, 40, 40, 40, 40, 40, 40, 70, 10, 40, 46, 34, 80, 40}),
           "xxxxxxxxxxxxxx");
  std::vector gaps(8, 40);
  gaps.resize(20, 20);
  CHECK_EQ(kept({rate, rate, true}, gaps), "xxxxxxxxxxx.x.x.x.x.");
  CHECK_EQ(kept({rate, rate, false}, gaps), std::string(20, 'x'));
}

}  // namespace test::pace
