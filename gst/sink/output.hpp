// The sink's behaviour: caps, allocation, and carrying on through changes of settings and device.
#pragma once

#include <gst/base/gstbasesink.h>

#include "sink/audience.hpp"
#include "sink/host_stream.hpp"
#include "sink/output_stream.hpp"
#include "sink/refusals.hpp"

namespace v4l2dmabuf {

class Output final : private Audience::Listener {
 public:
  Output(GstBaseSink* element, GstDebugCategory* category);

  [[nodiscard]] ElementCore& core() { return core_; }
  [[nodiscard]] Pacer& pacer() { return pacer_; }

  // From any thread.
  [[nodiscard]] Ref<GstCaps> caps(GstCaps* filter);
  // `in_earnest` is for a caps event, as against a query.
  bool accepts(GstCaps* caps, bool in_earnest);

  void start();
  void stop();
  // The next change to PLAYING will take a frame.
  void pause() { audience_.set_primed(false); }

  // From the streaming thread.
  void set_caps(GstCaps* caps);
  bool propose_allocation(GstQuery* query);
  // True if an allocation query is no reason to give the last frame back: the device shows it, or the query
  // may only follow from a USB host's start.
  [[nodiscard]] bool keeps_last_frame();
  // A frame's way through the base class, which may call either, both or none of the two in the middle.
  void arrive(const GstBuffer* frame);
  void preroll(GstBuffer* frame) { show(frame, nullptr); }
  void render(GstBuffer* frame) {
    show(frame, &pacer_);
    pacer_.report();
  }
  void leave();
  // Returns when the last frame has been shown.
  void finish();
  // Gives every buffer back to upstream.
  void release();

 private:
  // docs/architecture.md draws the transitions.
  enum class State {
    Stopped,
    NoDevice,       // it is unplugged, and `reconnect` is set
    Renegotiating,  // the device that came back lacks the caps, and upstream has been asked for others
    Idle,           // the device is open; the next frame sets it up
    Streaming,
  };

  // Lets a pool outlive the stream.
  struct PoolLink {
    std::mutex mutex;
    Output* output = nullptr;
  };

  void enter(State next);
  template <typename Step>
  void recovering(const Step& step);
  template <typename Step>
  auto adapting(const Step& step);
  void lose_device(const Error& error);
  bool host_is_leaving(const Error& error);
  void show(GstBuffer* frame, Pacer* pacer);
  void count(Fate fate);
  bool ready_for(GstBuffer* frame);
  Fate deliver(GstBuffer* frame, Pacer* pacer);
  OutputStream& stream();
  void start_stream(const VideoMode& mode);
  void find_device();
  void report_delay(const VideoDevice& device);
  void note_refusal(const GstCaps* caps, bool likely_final);
  [[nodiscard]] Ref<GstCaps> device_caps(GstCaps* filter);
  std::shared_ptr<RecyclingAllocator> supply(PoolRequest request);

  // On the audience's thread.
  bool host_started(const std::optional<HostMode>& chosen) override;
  void host_stopped() override;
  void device_lost(const Error& error) override;
  std::shared_ptr<ProbedDevice> look_for_device() override;
  [[nodiscard]] std::unique_lock<std::mutex> preempt();

  GstBaseSink* element_;
  ElementCore core_;
  std::shared_ptr<PoolLink> link_;

  // For the streaming thread.
  Pacer pacer_;
  bool counted_ = false;  // the frame that has arrived is shown or dropped

  Refusals refusals_{core_};

  std::mutex mutex_;  // guards the rest against a pool's thread and the audience's
  std::optional<VideoMode> mode_;
  State state_ = State::Stopped;
  Deadline deadline_;  // NoDevice: the next search. Renegotiating: when to stop waiting for caps
  std::optional<OutputStream> stream_;  // while Streaming
  Settings::Picture picture_;
  Settings::Placement placement_;
  GstClockTime delay_ = 0;
  bool waits_for_host_ = false;  // the device is a USB gadget
  HostStream host_{element_->sinkpad, core_};

  Audience audience_{element_, core_, *this};  // last, so that its thread ends first
};

}  // namespace v4l2dmabuf
