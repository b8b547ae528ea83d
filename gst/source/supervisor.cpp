#include "source/supervisor.hpp"

#include <algorithm>
#include <cerrno>

namespace v4l2dmabuf {
namespace {

Error silent_camera(const Negotiator& negotiator, const char* cause) {
  return {Fault::Io, "no frames", cause,
          negotiator.device().media() != nullptr
              ? "Check the sensor's cable and power, and dmesg for errors on its bus"
              : "Check the cable and the power, or choose a mode that needs less bandwidth",
          ETIMEDOUT};
}

}  // namespace

void Supervisor::begin() {
  streaming_since_ = Clock::now();
  watchdog_.excuse();
}

bool Supervisor::needs_restart(CaptureStream& stream, const Negotiator& negotiator,
                               const CaptureStream::Result& result) {
  if (result.alive) watchdog_.feed();
  if ((result.event || signal_.due()) && follow_signal(negotiator.signal(), result.event)) return true;
  return !result.alive && look_into_silence(stream, negotiator);
}

// A signal that changes or returns needs a restart, even at the same timings.
bool Supervisor::follow_signal(const Signal& signal, bool event) {
  bool changed = event && signal.changed();
  // tvp5150 announces a change whenever it starts.
  if (changed && Clock::now() - streaming_since_ < std::chrono::seconds(1)) {
    changed = !signal.locked(core_.current().picture.standard != 0);
  }
  const bool returned = signal_.check(signal);
  return returned || (changed && !signal_.lost());
}

// The waiter's heartbeat leads here a few times a second for as long as no frame comes.
bool Supervisor::look_into_silence(CaptureStream& stream, const Negotiator& negotiator) {
  if (stream.out_of_buffers() || signal_.lost()) {
    watchdog_.excuse();
    return false;
  }
  const Clock::duration silence = watchdog_.silence();
  if (silence < kRetryInterval / 2) return false;
  // Some receivers raise no event when they lose their signal.
  if (negotiator.signal().can_be_lost()) signal_.check(negotiator.signal());
  if (signal_.lost()) return false;
  // Rockchip's HDMI receiver returns a frame only when it has a buffer for the next, and does not say so.
  if (silence > std::chrono::seconds(1) && driver_keeps_ == 0 && negotiator.signal().digital() &&
      stream.down_to_one()) {
    LOG_INFO(core_.log(), "the driver does not return its last buffer, so starting again with one more");
    driver_keeps_ = 1;
    return true;
  }
  const auto slowest_start =
      std::chrono::seconds(5) + std::chrono::nanoseconds(2 * negotiator.mode().usual_duration());
  if (stream.dequeued() == 0 && silence > slowest_start) {
    core_.warn_once(silent_camera(negotiator, "the stream has started, but the device sends nothing"));
  }
  return core_.current().reconnect && revive_camera(negotiator);
}

bool Supervisor::revive_camera(const Negotiator& negotiator) {
  negotiator.device().require_writer();
  const uint64_t timeout = core_.current().timeout;
  const Watchdog::Remedy remedy = timeout != 0 ? watchdog_.remedy(timeout) : Watchdog::Remedy::None;
  if (remedy == Watchdog::Remedy::Reopen) throw silent_camera(negotiator, "a restart has brought none");
  if (remedy != Watchdog::Remedy::Restart) return false;
  LOG_INFO(core_.log(), "the camera sends nothing, so restarting its stream");
  return true;
}

}  // namespace v4l2dmabuf
