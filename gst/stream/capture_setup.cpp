#include "stream/capture_setup.hpp"

#include "v4l2/text.hpp"

namespace v4l2dmabuf {
namespace {

constexpr size_t kAttempts = 8;

bool accepts(const GstCaps* peer, const Video& video) {
  return gst_caps_can_intersect(peer, to_caps(video).get());
}

// Both fields in one buffer, one after the other, is the one order that GStreamer has no name for.
bool expressible(uint32_t field) {
  return !V4L2_FIELD_IS_SEQUENTIAL(field);
}

// False if the driver has granted another size altogether.
bool only_padded(Size granted, const Video& video) {
  return pads(granted, video.buffer_size()) && !video.format->compressed();
}

// The field order to ask for: the current one if the peer takes it, else the peer's.
uint32_t field_for(const ModeChoice& choice, uint32_t current) {
  if (choice.video.form == Form::Alternate) return V4L2_FIELD_ALTERNATE;
  const Ref<GstStructure> asked(gst_structure_copy(gst_caps_get_structure(choice.asked.get(), 0)));
  const bool keep = expressible(current) && current != V4L2_FIELD_ALTERNATE;
  if (!gst_structure_has_field(asked.get(), "interlace-mode")) {
    return keep ? current : static_cast<uint32_t>(V4L2_FIELD_INTERLACED);
  }
  gst_structure_fixate_field_string(asked.get(), "interlace-mode",
                                    current > V4L2_FIELD_BOTTOM ? "interleaved" : "progressive");
  Video named;
  read_fields(asked.get(), named);
  if (keep && named.field == V4L2_FIELD_INTERLACED && V4L2_FIELD_IS_INTERLACED(current)) return current;
  return named.field;
}

// What the peer says of the fields that the device may leave open.
Video example_of(const GstCaps* asked) {
  const Ref<GstStructure> example(gst_structure_copy(gst_caps_get_structure(asked, 0)));
  const auto nearest = [&](const char* field, int num) {
    if (gst_structure_has_field(example.get(), field)) {
      gst_structure_fixate_field_nearest_fraction(example.get(), field, num, 1);
    }
  };
  nearest("pixel-aspect-ratio", 1);
  nearest("framerate", 0);
  gst_structure_fixate_field(example.get(), "colorimetry");
  Video video;
  read_fields(example.get(), video);
  return video;
}

}  // namespace

CaptureSetup::CaptureSetup(Endpoint& endpoint, std::shared_ptr<Handle> handle, Announce announce)
    : endpoint_(endpoint),
      handle_(std::move(handle)),
      device_(handle_->device()),
      announce_(std::move(announce)),
      picture_(endpoint.current().picture) {
  handle_->claim(endpoint_.waiter());
  endpoint_.select_connector(*handle_);
  signal_.emplace(device_);
  if (signal_->lock(picture_.standard != 0)) preferred_size_ = signal_->size();
  choose_crop();
  handle_->modes().forget();  // they depend on the signal and the crop
}

// A crop survives whoever set it, so one is always set.
void CaptureSetup::choose_crop() {
  const Margins& margins = picture_.margins;
  const auto bounds =
      get_selection(device_, margins != Margins{} ? V4L2_SEL_TGT_CROP_BOUNDS : V4L2_SEL_TGT_CROP_DEFAULT);
  const auto current = bounds ? get_selection(device_, V4L2_SEL_TGT_CROP) : std::nullopt;
  if (!current) {
    if (margins == Margins{}) return;
    endpoint_.reporter().warning({Fault::Format, "not cropping", "the device cannot crop", "Use videocrop"});
    return;
  }
  const uint64_t across = uint64_t{margins.left} + margins.right;
  const uint64_t down = uint64_t{margins.top} + margins.bottom;
  if (across >= bounds->size.width || down >= bounds->size.height) {
    if (margins == Margins{}) return;
    throw Error(Fault::Format, "cropping failed",
                text("the margins leave nothing of ", bounds->size.width, "x", bounds->size.height),
                "Lower the crop properties");
  }
  const Rect wanted{bounds->left + static_cast<int32_t>(margins.left),
                    bounds->top + static_cast<int32_t>(margins.top),
                    {bounds->size.width - static_cast<uint32_t>(across),
                     bounds->size.height - static_cast<uint32_t>(down)}};
  const auto granted = wanted == current ? current : set_selection(device_, V4L2_SEL_TGT_CROP, wanted);
  if (margins == Margins{} || !granted) return;
  crop_ = granted;
  preferred_size_ = granted->size;
}

Video CaptureSetup::current_mode() const {
  const Format format = get_format(device_).value_or(Format{.size = {640, 480}, .colour = {}});
  Video video{.format = format_of_fourcc(format.fourcc), .size = format.size, .rate = get_rate(device_)};
  video.field = format.field;
  if (format.field == V4L2_FIELD_ALTERNATE) video.size.height *= 2;
  video.size = preferred_size_.value_or(video.size);
  return video;
}

void CaptureSetup::agree(const GstCaps* peer) {
  const Video current = current_mode();
  const bool dmabufs = static_cast<bool>(handle_->sharing(endpoint_.current()));
  std::vector<Video> refused;
  std::string granted;
  while (refused.size() < kAttempts) {
    auto choice = choose_mode(*handle_, peer, current, dmabufs, refused);
    if (!choice) break;
    refused.push_back(choice->video);
    choice->video.field = field_for(*choice, current.field);
    if (try_mode(*choice, peer)) return;
    if (granted.empty() && video_.format != nullptr) granted = to_string(to_caps(video_).get());
  }
  throw caps_error(*handle_, peer, granted);
}

bool CaptureSetup::try_mode(const ModeChoice& choice, const GstCaps* peer) {
  asked_colour_ = {};
  if (!set_mode(choice.video)) return false;
  describe(choice.video, choice.asked.get());
  if (accepts(peer, video_)) return true;
  // Only a peer that insists on another colorimetry gets the driver to convert.
  const Video wish = example_of(choice.asked.get());
  Video recoloured = video_;
  recoloured.colour = asked_colour_ = wish.colour;
  if (wish.colour == Colour{} || !accepts(peer, recoloured) || !set_mode(choice.video)) return false;
  describe(choice.video, choice.asked.get());
  return accepts(peer, video_);
}

// False if the driver refuses the mode, or grants something that caps cannot describe.
bool CaptureSetup::set_mode(const Video& wish) {
  video_ = wish;
  try {
    granted_ = apply(setup_for({}).format);
  } catch (const Error& error) {
    // After an I/O error, another mode would only hide the fault.
    if (error.fault() != Fault::Format) throw;
  }
  // A driver that cannot compose only pads.
  if (granted_.fourcc == request_.fourcc)
    compose(only_padded(granted_.size, wish) ? wish.buffer_size() : granted_.size);
  const bool usable = granted_.fourcc == request_.fourcc && expressible(granted_.field) &&
                      device_layout(*wish.format, granted_);
  if (!usable) video_ = {};
  return usable;
}

void CaptureSetup::describe(const Video& wish, const GstCaps* asked) {
  const bool alternate = granted_.field == V4L2_FIELD_ALTERNATE;
  if (alternate && !wish.format->compressed()) video_.form = Form::Alternate;
  if (!alternate && wish.form == Form::Alternate) video_.form = Form::Plain;
  video_.field = granted_.field;
  if (video_.field == V4L2_FIELD_INTERLACED) {
    const bool bottom_first = (get_standard(device_) & V4L2_STD_525_60) != 0;
    video_.field = bottom_first ? V4L2_FIELD_INTERLACED_BT : V4L2_FIELD_INTERLACED_TB;
  }
  if (!only_padded(granted_.size, video_)) {
    video_.size = {granted_.size.width, granted_.size.height * (alternate ? 2 : 1)};
  }

  const Video example = example_of(asked);
  // Some cameras send nothing until they get S_PARM, even at an unchanged rate.
  video_.rate = set_rate(device_, wish.rate);
  if (!video_.rate) video_.rate = signal_->rate() ? signal_->rate() : example.rate;
  video_.colour = granted_.colour.space != 0 ? granted_.colour : example.colour;
  video_.aspect = wanted_aspect(device_, picture_);
  if (!video_.aspect) video_.aspect = example.aspect ? example.aspect : Fraction{1, 1};
}

Setup CaptureSetup::setup_for(const LayoutWish& wish) const {
  const PixelFormat& format = *video_.format;
  const uint32_t separate = wish.separate_planes ? handle_->separate_fourcc(format) : 0;
  const Size size = video_.buffer_size();
  return {format_request(wish.layout(format, size), separate != 0 ? separate : handle_->fourcc(format)),
          {0, 0, size}};
}

Format CaptureSetup::apply(const Format& request) {
  request_ = request;
  Format complete = request;
  complete.field = video_.field;
  complete.colour = asked_colour_;
  announce_(device_.fd(), to_caps(video_).get());
  granted_ = {};
  const Format granted = set_format(device_, complete);
  // Without a scaler, the format's size moves the crop.
  if (crop_ && get_selection(device_, V4L2_SEL_TGT_CROP) != crop_)
    set_selection(device_, V4L2_SEL_TGT_CROP, *crop_);
  if (video_.format->pixels != nullptr && GST_VIDEO_FORMAT_INFO_HAS_ALPHA(video_.format->pixels)) {
    if (const auto alpha = find_control(device_, V4L2_CID_ALPHA_COMPONENT))
      set_control(device_, *alpha, alpha->max);
  }
  endpoint_.reporter().log(text("format ", to_string(granted)));
  return crop_ ? get_format(device_).value_or(granted) : granted;
}

// Makes the picture fill this much of the buffer. Like a crop, the rectangle survives whoever set it.
bool CaptureSetup::compose(Size size) {
  const Rect wanted{0, 0, size};
  const auto current = get_selection(device_, V4L2_SEL_TGT_COMPOSE);
  if (!current || current == wanted) return current.has_value();
  const bool composed = set_selection(device_, V4L2_SEL_TGT_COMPOSE, wanted) == wanted;
  granted_ = get_format(device_).value_or(granted_);  // a selection may change it
  return composed;
}

std::optional<Format> CaptureSetup::fit(const Setup& setup) {
  if (setup.format == request_) return granted_;
  const uint32_t field = granted_.field;
  try {
    granted_ = apply(setup.format);
  } catch (const Error& error) {
    if (error.fault() != Fault::Format) throw;
  }
  const bool padded_by_us = setup.format.size != setup.picture.size;
  const bool composed = compose(setup.picture.size);
  if (granted_.fourcc != setup.format.fourcc || (field != 0 && granted_.field != field) ||
      !device_layout(*video_.format, granted_) || !pads(granted_.size, setup.format.size) ||
      (padded_by_us && !composed)) {
    request_ = {};
    return std::nullopt;
  }
  set_rate(device_, video_.rate);  // S_FMT resets it on USB cameras
  return granted_;
}

void CaptureSetup::follow(const LayoutWish& wish) {
  LayoutWish strides_only = wish;
  strides_only.alignment.padding_bottom = 0;
  if (fit(setup_for(wish)) || fit(setup_for(strides_only)) || fit(setup_for({}))) return;
  throw Error(Fault::Format, "VIDIOC_S_FMT failed",
              "the driver no longer grants the format that it agreed to",
              "Check that no other program changes the device's settings");
}

Layout CaptureSetup::layout() const {
  Layout layout = *device_layout(*video_.format, granted_);
  layout.size = video_.buffer_size();
  return layout;
}

Offer CaptureSetup::offer() const {
  // Where a plane starts is the driver's to say on capture, so offsets are out.
  return {handle_->contiguous_fourcc(*video_.format), handle_->separate_fourcc(*video_.format), false, true};
}

}  // namespace v4l2dmabuf
