// Watches over a running stream: follows its signal, looks into a silence, and says when it must start again.
#pragma once

#include "source/capture_stream.hpp"
#include "source/signal_monitor.hpp"
#include "source/watchdog.hpp"

namespace v4l2dmabuf {

class Supervisor {
 public:
  explicit Supervisor(ElementCore& core) : core_(core), signal_(core.reporter()) {}

  // A stream starts.
  void begin();
  // The silence so far is not the camera's fault.
  void excuse() { watchdog_.excuse(); }
  // For after each of the stream's waits. Throws if the device has to be reopened.
  bool needs_restart(CaptureStream& stream, const Negotiator& negotiator,
                     const CaptureStream::Result& result);

  [[nodiscard]] SignalMonitor& signal() { return signal_; }
  // How many buffers the driver has turned out to hold on to before it returns a frame.
  [[nodiscard]] uint32_t driver_keeps() const { return driver_keeps_; }

 private:
  bool follow_signal(const Signal& signal, bool event);
  bool look_into_silence(CaptureStream& stream, const Negotiator& negotiator);
  bool revive_camera(const Negotiator& negotiator);

  ElementCore& core_;
  SignalMonitor signal_;
  Watchdog watchdog_;
  Clock::time_point streaming_since_;
  uint32_t driver_keeps_ = 0;
};

}  // namespace v4l2dmabuf
