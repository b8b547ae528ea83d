#include "sink/host_stream.hpp"

#include <gst/allocators/allocators.h>
#include <linux/version.h>

#include <algorithm>

#include "device/peers.hpp"

namespace v4l2dmabuf {
namespace {

// Without a rate, it allows any.
Ref<GstCaps> wish_for(const VideoMode& mode, Fraction rate) {
  Ref<GstCaps> wish(gst_caps_new_empty());
  for (const CapsFeature feature : {CapsFeature::DmaBuf, CapsFeature::Plain}) {
    if (const GstCaps* name = format_name(*mode.format, feature))
      gst_caps_append(wish.get(), gst_caps_copy(name));
  }
  gst_caps_set_simple(wish.get(), "width", G_TYPE_INT, mode.size.width, "height", G_TYPE_INT,
                      mode.size.height, nullptr);
  if (rate) gst_caps_set_simple(wish.get(), "framerate", GST_TYPE_FRACTION, rate.num, rate.den, nullptr);
  return wish;
}

bool takes_a_range_of_sizes(GstPad* pad) {
  const Ref<GstCaps> caps(gst_pad_peer_query_caps(pad, nullptr));
  for (guint i = 0; i < gst_caps_get_size(caps.get()); i++) {
    if (gst_structure_has_field_typed(gst_caps_get_structure(caps.get(), i), "width", GST_TYPE_INT_RANGE))
      return true;
  }
  return false;
}

// What a codec's input must be like for its output to be as wished: any format, of that size and rate.
Ref<GstCaps> wish_before_codec(GstPad* input, const GstCaps* wish) {
  Ref<GstCaps> caps(gst_caps_make_writable(gst_pad_get_pad_template_caps(input)));
  for (const char* field : {"width", "height", "framerate"}) {
    if (const GValue* value = gst_structure_get_value(gst_caps_get_structure(wish, 0), field))
      gst_caps_set_value(caps.get(), field, value);
  }
  return caps;
}

// A codec answers a caps query from downstream with all that it could ever make, so the question is carried
// past it, unless a scaler follows.
bool can_give(GstPad* pad, GstCaps* wish) {
  bool can = !gst_caps_is_empty(Ref<GstCaps>(gst_pad_peer_query_caps(pad, wish)).get());
  walk_from(pad, [&](GstPad* output, GstElement* element) {
    GstPad* input = GST_IS_VIDEO_ENCODER(element)   ? GST_VIDEO_ENCODER_SINK_PAD(element)
                    : GST_IS_VIDEO_DECODER(element) ? GST_VIDEO_DECODER_SINK_PAD(element)
                                                    : nullptr;
    if (can && input != nullptr && !takes_a_range_of_sizes(output))
      can = can_give(input, wish_before_codec(input, wish).get());
    return can && input == nullptr;
  });
  return can;
}

std::string in_brief(const VideoMode& mode) {
  const Ref<GstCaps> both = wish_for(mode, mode.rate);
  return to_string(Ref<GstCaps>(gst_caps_copy_nth(both.get(), gst_caps_get_size(both.get()) - 1)).get());
}

}  // namespace

std::optional<VideoMode> video_mode_of(const HostMode& mode) {
  const PixelFormat* format = format_of_fourcc(mode.fourcc);
  if (format == nullptr || format_name(*format, CapsFeature::Plain) == nullptr) return std::nullopt;
  return VideoMode{.format = format, .size = mode.size, .rate = mode.rate};
}

// Later kernels disable the endpoint at VIDIOC_STREAMOFF, and only the host can enable it again.
bool can_restart_for_host(const VideoDevice& gadget) {
  return gadget.info().version < KERNEL_VERSION(6, 7, 0);
}

Ref<GstCaps> HostStream::narrow(Ref<GstCaps> caps) const {
  const std::lock_guard lock(wish_mutex_);
  if (!wish_) return caps;
  Ref<GstCaps> narrowed(gst_caps_intersect_full(caps.get(), wish_.get(), GST_CAPS_INTERSECT_FIRST));
  return gst_caps_is_empty(narrowed.get()) ? std::move(caps) : std::move(narrowed);
}

// Another rate is better than no picture: a host copes with fewer frames, and admit() drops a surplus.
void HostStream::ask_for(const VideoMode& mode) {
  Ref<GstCaps> wish = wish_for(mode, mode.rate);
  if (!can_give(pad_, wish.get())) {
    wish = wish_for(mode, {});
    hopeless_ = !can_give(pad_, wish.get());
    if (hopeless_) return;
  }
  {
    const std::lock_guard lock(wish_mutex_);
    wish_ = std::move(wish);
  }
  gst_pad_push_event(pad_, gst_event_new_reconfigure());
}

void HostStream::start(const std::optional<VideoMode>& choice) {
  running_ = true;
  choice_ = choice;
  started_at_ = Clock::now();
  mismatches_ = 0;
  hopeless_ = warned_ = false;
  credit_ = 1;
}

void HostStream::stop() {
  running_ = false;
  choice_.reset();
  const std::lock_guard lock(wish_mutex_);
  wish_.reset();
}

bool HostStream::admit(GstBuffer* frame, const VideoMode& mode) {
  in_dmabuf_ = gst_is_dmabuf_memory(gst_buffer_peek_memory(frame, 0)) != FALSE;
  if (!choice_) return running_;
  if (mode.format != choice_->format || (mode.buffer_size() != choice_->size && mode.size != Size{})) {
    note_mismatch(mode);
    return false;
  }
  mismatches_ = 0;
  constexpr double kSameRate = 1.02;
  if (mode.rate.value() <= choice_->rate.value() * kSameRate) return true;
  const bool due = credit_ >= 1;
  credit_ += choice_->rate.value() / mode.rate.value() - (due ? 1 : 0);
  return due;
}

// Upstream may also say that it can, and then not do it.
void HostStream::note_mismatch(const VideoMode& mode) {
  constexpr uint32_t kFramesUnderWay = 60;
  const bool overdue =
      ++mismatches_ > kFramesUnderWay && Clock::now() - started_at_ > std::chrono::seconds(3);
  if (!(hopeless_ || overdue) || std::exchange(warned_, true)) return;
  const std::string converter =
      text(mode.format->compressed() ? "jpegdec ! " : "", "videoconvert ! videoscale",
           choice_->format->compressed() ? " ! jpegenc" : "");
  core_.reporter().warning(
      {Fault::Format, "the USB host gets no picture",
       text("it has chosen ", in_brief(*choice_), ", and upstream stays at ", in_brief(mode)),
       text("Make the gadget with only the modes that upstream has, or add ", converter)});
}

// Beside a queue that imports, any other frame can be copied into the heap. A mapped queue takes every frame,
// but only as a copy.
bool HostStream::should_import(const PixelFormat& format) const {
  const bool insists = core_.current().copy_policy == CopyPolicy::Never;
  return Heap::exists("system") || (in_dmabuf_.value_or(insists) && &format != unshared_);
}

void HostStream::note_failed_import(const PixelFormat& format) {
  if (in_dmabuf_ == true) unshared_ = &format;
}

}  // namespace v4l2dmabuf
