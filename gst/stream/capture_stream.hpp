// The frames of one negotiated format: waits for each, and copies it if it cannot be shared.
#pragma once

#include "buffers/capture_buffers.hpp"
#include "buffers/spares.hpp"
#include "stream/capture_setup.hpp"
#include "stream/stamper.hpp"

namespace v4l2dmabuf {

class CaptureStream {
 public:
  struct Result {
    Ref<GstBuffer> frame;
    bool event = false;  // the device has one pending
    bool ended = false;
  };

  // Throws CannotBorrow, here or later, if `borrow` is set and downstream's buffers do not suit.
  CaptureStream(Endpoint& endpoint, CaptureSetup& setup, Stamper& stamper, const Needs& needs, bool borrow);

  // Downstream has changed, but not the caps.
  void reconsider(const Needs& needs);
  // Waits once. The result is empty if the wait ended for another reason.
  Result next(Deadline deadline);
  // Drops the frames that are ready.
  void drop_backlog();

 private:
  [[nodiscard]] BufferCounts counts_for(const Needs& needs) const;
  void own_buffers(const Needs& needs);
  std::optional<Captured> dequeue();
  std::optional<Captured> newest(Captured captured, uint32_t queued, Clock::duration away);
  void skip(const Captured& captured);
  Ref<GstBuffer> deliver(Captured captured);
  bool can_copy();

  Endpoint& endpoint_;
  CaptureSetup& setup_;
  Stamper& stamper_;
  const Device& device_;
  const Video& video_;
  bool borrowed_;
  std::unique_ptr<CaptureBuffers> buffers_;
  std::optional<CopyReason> always_copy_;
  std::optional<Spares> spares_;
  std::vector<pollfd> watched_;
  Clock::time_point caught_up_at_ = Clock::now();  // for latest-frame
};

}  // namespace v4l2dmabuf
