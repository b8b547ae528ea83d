// Keeps time moving downstream while the camera gives no picture, with GAP events or by repeating a frame.
//
// It has a thread of its own, because an ioctl on a failing camera can take seconds. That thread runs only
// while the streaming thread is waiting for a frame, and stands in for it.
#pragma once

#include <gst/base/gstbasesrc.h>

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "format/refs.hpp"
#include "v4l2/waiter.hpp"

namespace v4l2dmabuf {

class GapFiller {
 public:
  struct Filling {
    Ref<GstBuffer> picture;  // null for GAP events
    int64_t duration = 0;    // of a frame
    int64_t latency = 0;
    bool fields = false;  // top and bottom take turns
  };

  // `waiter` is woken when downstream refuses a frame.
  GapFiller(GstBaseSrc* element, const Waiter& waiter) : element_(element), waiter_(waiter) {}
  GapFiller(const GapFiller&) = delete;
  GapFiller& operator=(const GapFiller&) = delete;
  ~GapFiller() { stop(); }

  // From any thread.
  void set_playing(bool playing) { playing_ = playing; }

  // Starts, or goes on with another filling. The pad must have caps. Returns what downstream has answered.
  GstFlowReturn fill(Filling filling);
  [[nodiscard]] bool running() const { return thread_.joinable(); }
  void stop();
  // Stops, and makes the camera's frame follow what has been sent in its absence.
  void hand_over(GstBuffer* frame);
  // For a new run.
  void reset();

 private:
  void run();
  // Each sends what is due at this running time, and returns how long to wait for the next.
  int64_t send_gap(int64_t now, int64_t latency);
  int64_t send_frame(int64_t now, const Filling& filling);
  void cover_until(int64_t end);
  void ensure_segment() const;

  GstBaseSrc* element_;
  const Waiter& waiter_;
  std::atomic<bool> playing_ = false;
  std::atomic<GstFlowReturn> flow_ = GST_FLOW_OK;
  std::thread thread_;

  std::mutex mutex_;  // guards the next two
  Filling filling_;
  bool stopping_ = false;
  std::condition_variable changed_;

  // The thread's while it runs.
  int64_t covered_ = 0;  // the end of the last frame or gap
  int64_t floor_ = 0;    // no frame of the camera may start before this; 0 once one has not
  uint64_t frames_ = 0;  // since the last gap or the camera's last frame
  Ref<GstEvent> watched_gap_;
  uint32_t gaps_since_ = 0;
};

}  // namespace v4l2dmabuf
