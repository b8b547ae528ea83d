// The frames of one negotiated format: waits for each, and copies it if it cannot be shared.
#pragma once

#include "memory/fallback_allocator.hpp"
#include "source/backlog.hpp"
#include "source/capture_buffers.hpp"
#include "source/latency.hpp"
#include "source/negotiator.hpp"
#include "source/screen.hpp"

namespace v4l2dmabuf {

class CaptureStream {
 public:
  struct Result {
    Ref<GstBuffer> frame;
    bool event = false;  // the device has one pending
    bool ended = false;
    bool alive = false;  // a good frame has come, even if it is not delivered
  };

  // `driver_keeps` is how many buffers the driver is known to hold on to before it returns a frame.
  // Throws UnusablePool, here or later, if `use_pool` is set and downstream's buffers do not suit.
  CaptureStream(ElementCore& core, Negotiator& negotiator, Timestamper& timestamper,
                const DownstreamAllocation& allocation, bool use_pool, uint32_t driver_keeps);

  // Downstream has changed, but not the caps. False if it needs other buffers.
  bool reconsider(const DownstreamAllocation& allocation);
  // Waits once. The result is empty if the wait ended for another reason.
  // No frame is skipped for a slow downstream while it is younger than the pipeline's latency.
  Result next(GstClockTime pipeline_latency);
  // True if downstream holds every buffer. If that lasts, it is a warning, or an error if it always will.
  [[nodiscard]] bool out_of_buffers();
  // Drops the frames that are ready.
  void drop_backlog();

  // True if the driver has a single buffer and can get no other.
  [[nodiscard]] bool down_to_one() const { return queued_ == 1 && !uses_pool_; }
  // Good or not, since the start.
  [[nodiscard]] uint64_t dequeued() const { return screen_.seen(); }
  [[nodiscard]] bool has_buffers() const { return queued_ > 0; }
  // True if frames that outlive the stream keep neither the device nor a pool busy.
  [[nodiscard]] bool orphans() const { return !uses_pool_ && negotiator_.device().support().orphans; }
  [[nodiscard]] GstClockTime latency() const { return latency_.latency(); }
  [[nodiscard]] bool started() const { return started_; }

 private:
  [[nodiscard]] BufferCounts counts_for(const DownstreamAllocation& allocation) const;
  void own_buffers(const DownstreamAllocation& allocation);
  std::optional<Captured> dequeue();
  int64_t note_return();
  short await_device(const QueueLevel& level, int64_t away);
  std::optional<Captured> newest(Captured captured, uint32_t queued, int64_t away);
  Result deliver_stale();
  uint32_t skip_older(Captured& captured, uint32_t queued, int64_t than);
  QueueLevel refill();
  void skip(const Captured& captured);
  Ref<GstBuffer> deliver(Captured captured);
  void make_copies_for_importer(const DownstreamAllocation& allocation, CopyReason reason);
  bool can_copy();
  [[nodiscard]] bool at_max_buffers() const;
  [[nodiscard]] CopyReason shortage() const;

  ElementCore& core_;
  Negotiator& negotiator_;
  Timestamper& timestamper_;
  const VideoDevice& device_;
  const VideoMode& mode_;
  bool uses_pool_;
  uint32_t driver_keeps_;
  FrameSkipper skipper_ = negotiator_.skipper();
  // What downstream has asked for.
  bool separate_planes_ = false;
  PlaneSizes sizes_{};
  uint32_t held_ = 0;

  std::unique_ptr<CaptureBuffers> buffers_;
  bool started_ = false;  // VIDIOC_STREAMON has been called
  bool running_ = false;  // and a frame has come
  Deadline dry_since_ = kNever;
  Screen screen_{core_, timestamper_, mode_};
  uint32_t size_ = 0;
  uint32_t queued_ = 0;  // with those that only a fence holds back
  std::optional<CopyReason> always_copy_;
  std::optional<FallbackAllocator> fallback_;
  std::vector<pollfd> watched_;

  Backlog backlog_;
  LatencyEstimator latency_;
  std::optional<int64_t> delivered_at_;  // while downstream has the thread
  bool awaited_ = false;                 // the next frame was not there yet when it was looked for

  // For latest-frame.
  uint32_t left_ = 0;              // the driver's buffers when the last frame was delivered
  std::optional<Captured> stale_;  // goes out if no newer one comes in time
  Deadline stale_until_;
};

}  // namespace v4l2dmabuf
