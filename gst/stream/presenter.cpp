#include "stream/presenter.hpp"

#include <algorithm>

#include "buffers/copy.hpp"

namespace v4l2dmabuf {

Offer output_offer(Handle& handle, const PixelFormat& format) {
  const Device& device = handle.device();
  return {handle.contiguous_fourcc(format), handle.separate_fourcc(format), device.multiplanar(),
          !format.tiled() && get_selection(device, V4L2_SEL_TGT_CROP).has_value()};
}

Presenter::Presenter(Endpoint& endpoint, std::shared_ptr<Handle> handle, const Video& video)
    : endpoint_(endpoint),
      handle_(std::move(handle)),
      video_(video),
      imports_(handle_->sharing(endpoint.current()).imports),
      offer_(output_offer(*handle_, *video.format)),
      queue_(endpoint, *handle_, video_),
      copies_(endpoint, *handle_, queue_, video_),
      drawn_(endpoint, *handle_, queue_, video_) {}

bool Presenter::show(GstBuffer* buffer) {
  const FrameView view(buffer, video_);
  const Rect part = on_chroma_blocks(*video_.format, view.picture);
  if (!video_.format->compressed() && (part.size.width == 0 || part.size.height == 0)) {
    throw Error(Fault::BadFrame, "invalid frame", "its picture is smaller than a chroma sample",
                "Use a larger size");
  }
  queue_.await_turn(view);
  if (pool().show(view)) return true;
  const std::optional<CopyReason> reason = share(view, part);
  if (!reason) return true;
  endpoint_.announce_copy(*reason);
  return copy(view, part);
}

std::optional<CopyReason> Presenter::share(const FrameView& view, const Rect& part) {
  // While upstream draws into a resident queue, that queue has to stay.
  if (!imports_ || (has_supplied_ && copies_.resident())) return CopyReason::NoImport;
  if (view.n_dmabufs == 0) return CopyReason::SystemMemory;
  if (refusals_ahead_ > 0) {
    refusals_ahead_--;
    return CopyReason::ImportRefused;
  }
  const Plans plans = plan_import(view.in_dmabufs, part, offer_);
  std::optional<CopyReason> reason = plans.reason;
  for (const Plan& plan : plans) {
    reason = import(view, plan);
    if (!reason || reason == CopyReason::ImportRefused) break;
  }
  return reason;
}

std::optional<CopyReason> Presenter::import(const FrameView& view, const Plan& plan) {
  const Verdict& verdict = queue_.judge(plan.setup);
  if (verdict.refusal) return verdict.refusal;
  if (!long_enough(plan, verdict.granted, verdict.touched, view.lengths())) return CopyReason::ShortBuffer;
  const int code = queue_.import(view, plan);
  // A refusal may be a passing one, but each attempt can cost a restart.
  backoff_ = code == 0 ? 0 : backoff_ * 2 + 1;
  refusals_ahead_ = backoff_ / 2;
  return code == 0 ? std::nullopt : std::optional(CopyReason::ImportRefused);
}

bool Presenter::copy(const FrameView& view, const Rect& part) {
  // Two at least: the newest frame is kept until the next is queued.
  copies_.provide(part.size, std::max(queue_.depth(), 2U));
  Ref<GstBuffer> target = copies_.take();
  while (!target && queue_.await_one()) target = copies_.take();
  if (!target) return false;  // upstream has every frame of a resident queue
  copy_picture(view, part, target.get(), copies_.layout());
  Video cropped = video_;
  if (part.size != video_.buffer_size()) cropped = {.format = video_.format, .size = part.size};
  GST_BUFFER_PTS(target.get()) = GST_BUFFER_PTS(view.buffer);
  GST_BUFFER_FLAGS(target.get()) = GST_BUFFER_FLAGS(view.buffer);
  endpoint_.stats().copied++;
  return copies_.show(FrameView(target.get(), cropped));
}

std::shared_ptr<FrameSet> Presenter::supply(const FrameOrder& order) {
  const Size size = order.video.buffer_size();
  Staging& staging = pool();
  if (!supplies_ || order.video.format != video_.format ||
      (staging.resident() && size != video_.buffer_size()) ||
      size != on_chroma_blocks(*video_.format, {0, 0, size}).size) {
    return nullptr;
  }
  const uint32_t before = order.starved ? staging.size() : 0;
  if (before > 0 && queue_.reap()) return staging.frames();
  const uint32_t needed = std::max({order.count, queue_.depth() + 1, before + std::max(before / 2, 2U)});
  supplies_ = false;  // unless all goes well
  try {
    staging.provide(size, needed);
  } catch (const Interrupted&) {
    supplies_ = true;
    throw;
  }
  const bool readable = order.any_layout || staging.layout() == default_layout(*video_.format, size);
  supplies_ = readable && staging.size() > before && staging.size() > queue_.depth();
  has_supplied_ |= supplies_;
  return supplies_ ? staging.frames() : nullptr;
}

}  // namespace v4l2dmabuf
