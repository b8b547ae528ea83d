// The source's behaviour: negotiation, and carrying on through changes of signal, settings and device.
#pragma once

#include <gst/base/gstbasesrc.h>

#include "source/continuity.hpp"
#include "source/demand.hpp"
#include "source/refused_starts.hpp"
#include "source/supervisor.hpp"

namespace v4l2dmabuf {

class Capture {
 public:
  struct Latency {
    GstClockTime min, max;
  };

  Capture(GstBaseSrc* element, GstDebugCategory* category, Negotiator::PrepareFormat prepare_format);

  [[nodiscard]] ElementCore& core() { return core_; }
  [[nodiscard]] Demand& demand() { return demand_; }

  // From any thread.
  void set_playing(bool playing);
  [[nodiscard]] Latency latency() const;
  void set_pipeline_latency(GstClockTime latency) { pipeline_latency_ = latency; }

  void start();
  void stop();

  // These two leave the device alone while the camera is off. next() then waits and calls them.
  bool negotiate();
  void allocate(GstQuery* query);
  GstFlowReturn next(GstBuffer** frame);

 private:
  // docs/architecture.md draws the transitions.
  enum class State {
    Stopped,
    Off,          // for now; `awaited_` says why
    Negotiating,  // the device is open, and has no agreed mode
    Allocating,   // the mode is set; the allocation query comes next
    Streaming,
  };
  // What a camera that is off waits for.
  enum class Awaited {
    Device,  // it is unplugged or has failed, and `reconnect` is set
    Signal,  // the receiver will not stream without one
    Reader,  // `on-demand` is set
  };
  // Set by the application's thread. Resumed becomes Playing once the frames of the pause are dropped.
  enum class Playback { Paused, Resumed, Playing };

  void enter(State next);
  void turn_off(Awaited awaited);
  template <typename Step>
  void recovering(Step&& step);
  void recover_from(const Error& error);

  // What next() does in each state.
  GstFlowReturn step(Ref<GstBuffer>& frame);
  GstFlowReturn stay_off();
  [[nodiscard]] bool wait_is_over();
  GstFlowReturn renegotiate();
  GstFlowReturn capture(Ref<GstBuffer>& frame);
  GstFlowReturn keep_time();
  [[nodiscard]] bool hides_frames();

  void set_mode();
  void stand_in();
  void take_times_from(const VideoMode& mode);
  bool send_caps();
  void report_latency(GstClockTime latency);
  // True if the mode that is set is among downstream's caps.
  [[nodiscard]] bool suits_downstream();
  [[nodiscard]] bool is_outbid();
  [[nodiscard]] bool rests() const { return state_ == State::Off && awaited_ == Awaited::Reader; }

  GstBaseSrc* element_;
  ElementCore core_;
  Negotiator::PrepareFormat prepare_format_;
  Demand demand_{element_->srcpad, core_};
  std::atomic<Playback> playback_ = Playback::Paused;
  std::atomic<GstClockTime> duration_ = 0, latency_ = VideoMode().usual_duration(), pipeline_latency_ = 0;

  State state_ = State::Stopped;
  Awaited awaited_ = Awaited::Device;
  std::optional<Negotiator> negotiator_;  // while a mode is being set, and from then on
  std::optional<CaptureStream> stream_;   // while Streaming

  Continuity continuity_{element_, core_};

  // From start to stop.
  std::optional<Timestamper> timestamper_;
  std::optional<Supervisor> supervisor_;
  std::optional<VideoMode>
      lost_mode_;  // that ran before the device went or a flip restarted it, or stood in for it
  RefusedStarts refused_starts_;
  std::optional<Rect> crop_bounds_;
  bool may_use_pool_ = true;
};

}  // namespace v4l2dmabuf
