// Captures into buffers of the source's own: the driver's, exported or mapped, or a heap's.
#pragma once

#include "buffers/capture_buffers.hpp"
#include "buffers/shell_pool.hpp"

namespace v4l2dmabuf {

class OwnBuffers final : public CaptureBuffers {
 public:
  struct Origin {
    bool exported = false;
    bool cached = false;
    std::optional<Heap> heap;
  };

  // `waiter` is woken when a returning frame needs the streaming thread.
  OwnBuffers(std::shared_ptr<const Device> device, const Format& format, const Layout& layout, Origin origin,
             const BufferCounts& counts, const Waiter& waiter);
  OwnBuffers(const OwnBuffers&) = delete;
  OwnBuffers& operator=(const OwnBuffers&) = delete;
  ~OwnBuffers() override;

  QueueLevel refill(std::vector<pollfd>& fences) override;
  std::optional<Captured> dequeue() override;

  [[nodiscard]] const std::shared_ptr<FrameSet>& frames() const { return frames_; }

 private:
  void add_frame(uint32_t index);
  bool grow();
  void watch_surplus();
  void take_back(Frame& frame);
  int enqueue(const Frame& frame);
  void start_over();

  Queue queue_;
  Layout layout_;
  Origin origin_;
  BufferCounts counts_;
  const Waiter& waiter_;
  Shells shells_;

  // The set's lock also guards the queue and all that follows.
  std::shared_ptr<FrameSet> frames_ = std::make_shared<FrameSet>();
  std::vector<Frame*> by_index_;
  std::vector<Frame*> waiting_;  // neither lent nor queued
  uint32_t attachments_ = 0;
  uint32_t surplus_ = 0;
  uint32_t low_water_ = UINT32_MAX;
  uint32_t dequeued_ = 0;
};

}  // namespace v4l2dmabuf
