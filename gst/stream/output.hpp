// The sink's behaviour: caps, allocation, and carrying on through changes of settings and device.
#pragma once

#include <gst/base/gstbasesink.h>

#include "stream/presenter.hpp"

namespace v4l2dmabuf {

class Output {
 public:
  Output(GstBaseSink* element, GstDebugCategory* category);

  [[nodiscard]] Endpoint& endpoint() { return endpoint_; }

  // From any thread.
  [[nodiscard]] Ref<GstCaps> caps(GstCaps* filter);
  [[nodiscard]] bool accepts(GstCaps* caps);

  void start();
  void stop();

  // From the streaming thread.
  void set_caps(GstCaps* caps);
  bool propose_allocation(GstQuery* query);
  // True if the device shows a frame of the current caps.
  [[nodiscard]] bool showing();
  void preroll(GstBuffer* frame);
  void render(GstBuffer* frame);
  // Returns when the last frame has been shown.
  void finish();
  // Gives every buffer back to upstream.
  void release();

 private:
  // Lets a pool outlive the stream.
  struct PoolLink {
    std::mutex mutex;
    Output* output = nullptr;
  };

  template <typename Step>
  void recovering(const Step& step);
  template <typename Step>
  auto with_or_without_export(const Step& step);
  void show(GstBuffer* frame);
  Presenter& presenter();
  bool find_device();
  void report_delay(const Device& device);
  void note_refusal(Handle& handle, const GstCaps* caps);
  [[nodiscard]] Ref<GstBufferPool> make_pool(GstCaps* caps, guint frame_size, guint count) const;
  std::shared_ptr<FrameSet> supply(FrameOrder order);

  GstBaseSink* element_;
  Endpoint endpoint_;
  std::shared_ptr<PoolLink> link_;

  std::mutex refusal_mutex_;
  std::optional<Error> refusal_;  // of the last caps, if none have been accepted

  std::mutex mutex_;  // guards the rest: a pool asks for frames from upstream's thread
  std::optional<Video> video_;
  std::optional<Presenter> presenter_;
  Settings::Picture picture_;
  Settings::Placement placement_;
  bool prerolled_ = false;
  Deadline next_search_;
  Deadline awaits_caps_until_;
  GstClockTime delay_ = 0;
};

}  // namespace v4l2dmabuf
