// The source's behaviour: negotiation, and carrying on through changes of signal, settings and device.
#pragma once

#include <gst/base/gstbasesrc.h>

#include "stream/capture_stream.hpp"

namespace v4l2dmabuf {

class Capture {
 public:
  struct Latency {
    GstClockTime min, max;
  };

  Capture(GstBaseSrc* element, GstDebugCategory* category, CaptureSetup::Announce announce);

  [[nodiscard]] Endpoint& endpoint() { return endpoint_; }

  // From any thread.
  void set_playing(bool playing);
  [[nodiscard]] Latency latency() const;

  void start();
  void stop();

  // These two succeed without effect while there is no device or signal. next() then waits and calls them.
  bool negotiate();
  void allocate(GstQuery* query);
  GstFlowReturn next(GstBuffer** frame);

 private:
  template <typename Step>
  void recovering(Step&& step);
  void recover(const Error& error);
  void tear_down();
  void set_up(const std::shared_ptr<Handle>& handle);
  // True if the setup's mode is among downstream's caps.
  [[nodiscard]] bool suits_downstream();
  GstFlowReturn step(Ref<GstBuffer>& frame);
  GstFlowReturn resume();
  void follow_signal(bool changed);
  void set_signal_lost(bool lost);

  GstBaseSrc* element_;
  Endpoint endpoint_;
  CaptureSetup::Announce announce_;
  std::atomic<bool> playing_ = false;
  std::atomic<bool> resumed_ = false;
  std::atomic<GstClockTime> duration_ = 0;

  std::optional<Stamper> stamper_;
  std::optional<CaptureSetup> setup_;
  std::optional<CaptureStream> stream_;
  std::optional<Rect> crop_bounds_;
  bool may_borrow_ = true;
  bool signal_lost_ = false;
  bool awaits_signal_ = false;
  Deadline signal_check_ = kNever;
};

}  // namespace v4l2dmabuf
