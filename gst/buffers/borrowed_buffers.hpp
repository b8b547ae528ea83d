// Captures into the dma-bufs of a pool that downstream offers.
#pragma once

#include <functional>

#include "buffers/capture_buffers.hpp"
#include "buffers/importer.hpp"
#include "format/allocation.hpp"

namespace v4l2dmabuf {

// Downstream's buffers do not suit the device. The source can still capture into its own.
struct CannotBorrow {
  std::string cause;
};

class BorrowedBuffers final : public CaptureBuffers {
 public:
  // Sets the device's format. Returns what the driver granted, if the picture is where the setup has it.
  using Fit = std::function<std::optional<Format>(const Setup&)>;

  // Any call may throw CannotBorrow.
  BorrowedBuffers(const std::shared_ptr<const Device>& device, const Video& video, const Offer& offer,
                  const Needs& needs, const BufferCounts& counts, const Fit& fit);

  QueueLevel refill(std::vector<pollfd>& fences) override;
  std::optional<Captured> dequeue() override;

 private:
  struct Deactivate {
    void operator()(GstBufferPool* pool) const;
  };

  void activate(const Needs& needs);
  [[nodiscard]] Ref<GstBuffer> acquire() const;
  [[nodiscard]] Plans plans_for(const FrameView& view) const;
  bool enqueue(GstBuffer* buffer, std::vector<pollfd>& fences);

  Video video_;
  Offer offer_;
  BufferCounts counts_;
  std::unique_ptr<GstBufferPool, Deactivate> pool_;
  std::vector<Ref<GstBuffer>> waiting_;  // acquired, not yet queued
  Setup setup_;
  Layout layout_;
  std::optional<Importer> importer_;
};

}  // namespace v4l2dmabuf
