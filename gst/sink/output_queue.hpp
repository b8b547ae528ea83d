// An output device's queue over time: which config it has, and the waits for room and for the last frame.
#pragma once

#include <list>

#include "memory/importer.hpp"
#include "sink/output_config.hpp"

namespace v4l2dmabuf {

// How many frames the sink keeps in the driver's queue.
uint32_t queue_depth(const VideoDevice& device, const Settings& settings);

// Thrown when the driver turns out to have no queue for dma-bufs.
struct ImportsRefused {};

class OutputQueue {
 public:
  OutputQueue(ElementCore& core, ProbedDevice& device, const VideoMode& mode);
  OutputQueue(const OutputQueue&) = delete;
  OutputQueue& operator=(const OutputQueue&) = delete;
  ~OutputQueue();

  // Remembered, because finding out closes the queue. The reference lasts until the next call.
  const AppliedConfig& try_config(const FormatConfig& config);
  // Closes the queue and gives the device this config.
  const AppliedConfig& prepare(const FormatConfig& config);
  // Does nothing if the queue is open with this config and memory. The frames of an MMAP queue go in
  // `residents`.
  Queue& open(const FormatConfig& config, const std::shared_ptr<RecyclingAllocator>& residents,
              uint32_t count);
  void open_for_imports(const FormatConfig& config);
  // For a device that is not to wait for the first frame.
  void start() { importer_->queue().start(); }
  [[nodiscard]] const FormatConfig* active_config() const { return importer_ ? &active_.config : nullptr; }
  [[nodiscard]] bool is_queued(uint32_t index) { return importer_ && importer_->queue().is_queued(index); }

  // Releases what the driver has finished with. False if a frame would have to wait for it to finish more.
  [[nodiscard]] bool has_room();
  // Waits until no GPU writes to the frame and the driver has room for it.
  void await_turn(const FrameView& frame);
  // Each returns 0 or errno.
  [[nodiscard]] int import(const FrameView& frame, const Plan& plan);
  [[nodiscard]] int hold(GstBuffer* frame, uint32_t index);
  // Releases one frame that the driver has finished with. False if there is none.
  bool reap();

  // Waits, but not for long, until the driver returns a frame. False if it does not.
  bool await_one();
  // Waits, but not for long, until the last frame has been shown.
  void drain();
  // Gives every frame back to upstream, at once if the queue may be stopped.
  void flush();

  // True while the queue has to keep running as it is, because the device would not start again.
  [[nodiscard]] bool pinned() const;
  [[nodiscard]] bool pinned_to_imports() const { return pinned() && !residents_; }

  // False until the driver has returned a frame: it may be waiting for a deeper queue.
  [[nodiscard]] bool running() const { return has_returned_any_; }
  [[nodiscard]] uint32_t depth() const { return depth_; }
  [[nodiscard]] GstBuffer* newest() const { return newest_.get(); }

 private:
  void close();
  void release();
  void stop();
  bool pad_payload(int code);
  [[nodiscard]] bool full() { return importer_ && queued() >= std::min(depth_, importer_->queue().size()); }
  [[nodiscard]] uint32_t queued() { return importer_ ? importer_->queue().queued() : 0; }
  [[nodiscard]] V4l2Buffer state_of(GstBuffer* frame) const;
  int started(GstBuffer* frame, int code);
  void deepen(int rounds);
  void await_device(Deadline deadline);
  bool await_return(Clock::duration patience);

  ElementCore& core_;
  ProbedDevice& device_;
  const VideoMode& mode_;
  uint32_t depth_;
  std::list<AppliedConfig> tried_;
  AppliedConfig active_, untried_;
  bool applied_ = false;
  bool pads_payload_ = false;  // the driver wants `bytesused` to be its sizeimage
  bool spoiled_ = false;       // the queue must be opened again
  std::shared_ptr<RecyclingAllocator> residents_;
  std::optional<Importer> importer_;
  Ref<GstBuffer> newest_;  // v4l2loopback returns a buffer while its readers still use it
  bool has_returned_any_ = false;
  std::vector<pollfd> watched_;
};

}  // namespace v4l2dmabuf
