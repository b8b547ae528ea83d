#include "source/negotiator.hpp"

#include <cmath>

#include "format/caps_match.hpp"
#include "v4l2/connector.hpp"
#include "v4l2/text.hpp"

namespace v4l2dmabuf {
namespace {

constexpr size_t kAttempts = 16;

// Both fields in one buffer, one after the other, is the one order that GStreamer has no name for.
bool expressible(uint32_t field) {
  return !V4L2_FIELD_IS_SEQUENTIAL(field);
}

// False if the driver has granted another size altogether.
bool only_padded(Size granted, const VideoMode& mode) {
  return pads(granted, mode.buffer_size()) && !mode.format->compressed();
}

// The field order to ask for: the current one if the peer takes it, else the peer's.
uint32_t field_for(const ModeChoice& choice, uint32_t current) {
  if (choice.mode.feature == CapsFeature::Alternate) return V4L2_FIELD_ALTERNATE;
  const Ref<GstStructure> asked(gst_structure_copy(gst_caps_get_structure(choice.asked.get(), 0)));
  const bool keep = expressible(current) && current != V4L2_FIELD_ALTERNATE;
  if (!gst_structure_has_field(asked.get(), "interlace-mode")) {
    return keep ? current : static_cast<uint32_t>(V4L2_FIELD_INTERLACED);
  }
  gst_structure_fixate_field_string(asked.get(), "interlace-mode",
                                    current > V4L2_FIELD_BOTTOM ? "interleaved" : "progressive");
  VideoMode named;
  read_fields(asked.get(), named);
  if (keep && named.field == V4L2_FIELD_INTERLACED && V4L2_FIELD_IS_INTERLACED(current)) return current;
  return named.field;
}

// What the peer says of the fields that the device may leave open.
VideoMode example_of(const GstCaps* asked) {
  const Ref<GstStructure> example(gst_structure_copy(gst_caps_get_structure(asked, 0)));
  const auto nearest = [&](const char* field, int num) {
    if (gst_structure_has_field(example.get(), field)) {
      gst_structure_fixate_field_nearest_fraction(example.get(), field, num, 1);
    }
  };
  nearest("pixel-aspect-ratio", 1);
  nearest("framerate", 0);
  gst_structure_fixate_field(example.get(), "colorimetry");
  VideoMode mode;
  read_fields(example.get(), mode);
  return mode;
}

Signal claim_input(ElementCore& core, ProbedDevice& device) {
  device.require_writer();
  device.claim(core.waiter());
  return core.prepare_input(device);
}

}  // namespace

Negotiator::Negotiator(ElementCore& core, std::shared_ptr<ProbedDevice> device, PrepareFormat prepare_format)
    : core_(core),
      device_(std::move(device)),
      prepare_format_(std::move(prepare_format)),
      picture_(core.current().picture),
      signal_(claim_input(core, *device_)) {
  const bool on_bridge = &signal_.device() != device_.get();
  // A bridge's timings set the format of its pad.
  if (on_bridge && core.current().media_setup == MediaSetupMode::Off) {
    signal_.read_timings();
  } else if (signal_.lock(picture_.standard != 0) || on_bridge) {
    preferred_size_ = signal_.size();
  }
  choose_crop();
  device_->forget_modes();  // they depend on the signal and the crop
}

// The driver keeps the crop that another program has left, so one is set even without the properties.
void Negotiator::choose_crop() {
  const Margins& margins = picture_.margins;
  const auto bounds =
      get_selection(*device_, margins != Margins{} ? V4L2_SEL_TGT_CROP_BOUNDS : V4L2_SEL_TGT_CROP_DEFAULT);
  const auto current = bounds ? get_selection(*device_, V4L2_SEL_TGT_CROP) : std::nullopt;
  if (!current) {
    if (margins == Margins{}) return;
    core_.reporter().warning({Fault::Format, "not cropping", "the device cannot crop", "Use videocrop"});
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
  const auto granted = wanted == current ? current : set_selection(*device_, V4L2_SEL_TGT_CROP, wanted);
  if (margins == Margins{} || !granted) return;
  crop_ = granted;
  preferred_size_ = granted->size;
}

CurrentMode Negotiator::current_mode() const {
  // The node's own format may be stale. A graph that is valid was set on purpose, rate included.
  const MediaPipeline* media = device_->media();
  if (const auto graph = media != nullptr ? media->mode() : std::nullopt) {
    return {{.format = format_of_fourcc(graph->fourcc),
             .size = graph->size,
             .rate = graph->rate,
             .field = graph->field},
            true};
  }
  const Format format = get_format(*device_).value_or(Format{.size = {640, 480}, .colour = {}});
  VideoMode mode{.format = format_of_fourcc(format.fourcc), .size = format.size, .rate = get_rate(*device_)};
  if (signal_.digital()) mode.rate = nominal_rate(mode.rate);
  mode.field = format.field;
  if (format.field == V4L2_FIELD_ALTERNATE) mode.size.height *= 2;
  return {mode};
}

void Negotiator::agree(const GstCaps* peer, const std::optional<VideoMode>& earlier) {
  LOG_DEBUG(core_.log(), "downstream takes ", to_string(peer));
  CurrentMode current = earlier ? CurrentMode{*earlier, true} : current_mode();
  current.mode.size = preferred_size_.value_or(current.mode.size);
  if (!try_modes(peer, peer, current) && !try_modes(with_near_rates(peer).get(), peer, current))
    throw refusal(peer);
  LOG_INFO(core_.log(), "capturing ", to_string(caps_.get()), " as ", to_string(granted_));
}

// Tries the device's modes that are in `asked`, best first, until the peer takes what comes of one.
bool Negotiator::try_modes(const GstCaps* asked, const GstCaps* peer, CurrentMode current) {
  const bool dmabufs = static_cast<bool>(device_->sharing(core_.current()));
  std::vector<VideoMode> refused;
  while (refused.size() < kAttempts) {
    auto choice = choose_mode(*device_, asked, current, dmabufs, refused);
    if (!choice) break;
    refused.push_back(choice->mode);
    choice->mode.field = field_for(*choice, current.mode.field);
    LOG_DEBUG(core_.log(), "trying ", to_string(choice->mode));
    if (try_mode(*choice, peer)) return true;
    LOG_DEBUG(core_.log(), "rejected: ",
              mode_.format != nullptr
                  ? "downstream does not take what the driver made of it, " + to_string(mode_)
                  : "the driver does not grant it");
    if (first_grant_.empty() && mode_.format != nullptr) first_grant_ = to_string(mode_);
    // An HDMI receiver lists several formats, but grants only that of its signal.
    if (const PixelFormat* instead = format_of_fourcc(granted_.fourcc)) current.mode.format = instead;
  }
  return false;
}

Error Negotiator::refusal(const GstCaps* peer) const {
  if (graph_error_) return *graph_error_;
  const MediaPipeline* media = device_->media();
  const bool named = media != nullptr && gst_caps_get_size(peer) > 0;
  const auto asked =
      named ? parse_caps(Ref<GstCaps>(gst_caps_fixate(gst_caps_copy_nth(peer, 0))).get()) : std::nullopt;
  const auto fault = asked ? media->check(asked->format->contiguous[0], asked->size) : std::nullopt;
  return caps_error(*device_, peer, first_grant_, fault ? fault->cause() : "");
}

std::optional<Error> Negotiator::graph_fault() const {
  if (device_->media() == nullptr || mode_.format == nullptr) return std::nullopt;
  return device_->media()->check(granted_.fourcc, mode_.size);
}

bool Negotiator::try_mode(const ModeChoice& choice, const GstCaps* peer) {
  asked_colour_ = {};
  if (!set_mode(choice.mode)) return false;
  describe(choice.mode, choice.asked.get());
  if (match(peer) || match_rate(peer)) return true;
  // Only a peer that insists on another colorimetry gets the driver to convert.
  const VideoMode wanted = example_of(choice.asked.get());
  VideoMode recoloured = mode_;
  recoloured.colour = asked_colour_ = wanted.colour;
  if (wanted.colour == Colour{} || !match_caps(recoloured, peer) || !set_mode(choice.mode)) return false;
  describe(choice.mode, choice.asked.get());
  return match(peer) || match_rate(peer);
}

// False if the peer does not take the mode that is set.
bool Negotiator::match(const GstCaps* peer) {
  // A deinterlacer takes any caps feature, but works only under plain caps.
  if (mode_.feature == CapsFeature::DmaBuf && V4L2_FIELD_IS_INTERLACED(mode_.field)) {
    VideoMode plain = mode_;
    plain.feature = CapsFeature::Plain;
    if (match_caps(plain, peer)) mode_ = plain;
  }
  caps_ = match_caps(mode_, peer);
  return caps_ != nullptr;
}

// Gives the mode a rate that the peer names, if that is near the true one. A lower one is made by skipping
// frames, where the driver has no rates to choose from.
bool Negotiator::match_rate(const GstCaps* peer) {
  const Fraction named = nearest_rate(mode_, peer);
  const bool skips = !near(named, device_rate_);
  const bool can_skip = named && named.value() < device_rate_.value() && !mode_.has_fields() &&
                        mode_.format->kind != PixelFormat::Kind::Inter &&
                        device_->rates(granted_.fourcc, mode_.size).empty();
  if (skips && !can_skip) return false;
  const Fraction before = std::exchange(mode_.rate, named);
  if (!match(peer)) {
    mode_.rate = before;
    return false;
  }
  // 30 of 59.94 is every second frame.
  const double every = std::round(device_rate_.value() / named.value());
  const bool divides = near(Fraction::of(named.num * static_cast<uint64_t>(every), named.den), device_rate_);
  share_ = divides ? 1 / every : named.value() / device_rate_.value();
  return true;
}

void Negotiator::set_up_graph(uint32_t fourcc) {
  MediaPipeline* media = device_->media();
  if (media == nullptr || core_.current().media_setup == MediaSetupMode::Off) return;
  try {
    media_setup_ = media->configure(fourcc, mode_.size);
  } catch (const Error& error) {
    if (!graph_error_) graph_error_ = error;
    throw;
  }
}

// Returns the true rate; 0/1 if nothing tells.
Fraction Negotiator::set_device_rate(Fraction wanted) {
  if (MediaPipeline* media = device_->media()) {
    media->set_rate(wanted);
    core_.restore_controls();
    if (const Fraction rate = media->rate()) return rate;
  }
  // Some cameras send nothing until they get S_PARM, even at an unchanged rate.
  const Fraction rate = set_rate(*device_, wanted);
  if (!signal_.digital()) return rate;
  return rate ? nominal_rate(rate) : signal_.rate();
}

// False if the driver refuses the mode, or grants something that caps cannot describe.
bool Negotiator::set_mode(const VideoMode& wanted) {
  mode_ = wanted;
  share_ = 1;
  granted_ = {};
  request_ = config_for({}).format;
  try {
    set_up_graph(request_.fourcc);
    granted_ = apply(request_);
  } catch (const Error& error) {
    // After an I/O error, another mode would only hide the fault.
    if (error.fault() != Fault::Format) throw;
  }
  // If the driver has rounded the size up, the picture must fill only the part that was asked for.
  if (granted_.fourcc == request_.fourcc)
    compose(only_padded(granted_.size, wanted) ? wanted.buffer_size() : granted_.size);
  const bool usable = granted_.fourcc == request_.fourcc && expressible(granted_.field) &&
                      device_layout(*wanted.format, granted_);
  if (!usable) mode_ = {};
  return usable;
}

void Negotiator::describe(const VideoMode& wanted, const GstCaps* asked) {
  const bool alternate = granted_.field == V4L2_FIELD_ALTERNATE;
  if (alternate && !wanted.format->compressed()) mode_.feature = CapsFeature::Alternate;
  if (!alternate && wanted.feature == CapsFeature::Alternate) mode_.feature = CapsFeature::Plain;
  mode_.field = granted_.field;
  if (mode_.field == V4L2_FIELD_INTERLACED) {
    const bool bottom_first = (get_standard(signal_.device()) & V4L2_STD_525_60) != 0;
    mode_.field = bottom_first ? V4L2_FIELD_INTERLACED_BT : V4L2_FIELD_INTERLACED_TB;
  }
  if (!only_padded(granted_.size, mode_)) {
    mode_.size = {granted_.size.width, granted_.size.height * (alternate ? 2 : 1)};
  }

  const VideoMode example = example_of(asked);
  device_rate_ = set_device_rate(wanted.rate);
  mode_.rate = device_rate_ ? device_rate_ : example.rate;
  mode_.colour = granted_.colour.space != 0 ? granted_.colour : example.colour;
  mode_.aspect = wanted_aspect(*device_, picture_);
  if (!mode_.aspect) mode_.aspect = example.aspect ? example.aspect : Fraction{1, 1};
}

FormatConfig Negotiator::config_for(const VideoMetaParams& wanted) const {
  const PixelFormat& format = *mode_.format;
  const uint32_t separate = wanted.separate_planes ? device_->separate_fourcc(format) : 0;
  const Size size = mode_.buffer_size();
  return {format_request(wanted.layout(format, size), separate != 0 ? separate : device_->fourcc(format)),
          {0, 0, size}};
}

Format Negotiator::apply(const Format& request) {
  request_ = request;
  Format complete = request;
  complete.field = mode_.field;
  complete.colour = asked_colour_;
  // Some drivers check these two against the end of the path.
  if (const auto graph = device_->media() != nullptr ? device_->media()->mode() : std::nullopt) {
    complete.field = graph->field;
    if (asked_colour_ == Colour{}) complete.colour = graph->colour;
  }
  prepare_format_(device_->fd(), to_caps(mode_).get());
  granted_ = {};
  const Format granted = set_format(*device_, complete);
  // Without a scaler, the format's size moves the crop.
  if (crop_ && get_selection(*device_, V4L2_SEL_TGT_CROP) != crop_)
    set_selection(*device_, V4L2_SEL_TGT_CROP, *crop_);
  if (mode_.format->pixels != nullptr && GST_VIDEO_FORMAT_INFO_HAS_ALPHA(mode_.format->pixels)) {
    if (const auto alpha = find_control(*device_, V4L2_CID_ALPHA_COMPONENT))
      set_control(*device_, *alpha, alpha->max);
  }
  return crop_ ? get_format(*device_).value_or(granted) : granted;
}

// Makes the picture fill this much of the buffer. The driver keeps the rectangle that another program has
// left.
bool Negotiator::compose(Size size) {
  const Rect wanted{0, 0, size};
  const auto current = get_selection(*device_, V4L2_SEL_TGT_COMPOSE);
  if (!current || current == wanted) return current.has_value();
  const bool composed = set_selection(*device_, V4L2_SEL_TGT_COMPOSE, wanted) == wanted;
  granted_ = get_format(*device_).value_or(granted_);  // a selection may change it
  return composed;
}

std::optional<Format> Negotiator::fit(const FormatConfig& config) {
  if (config.format == request_) return granted_;
  const uint32_t field = granted_.field;
  try {
    granted_ = apply(config.format);
  } catch (const Error& error) {
    if (error.fault() != Fault::Format) throw;
  }
  const bool padded_by_us = config.format.size != config.picture.size;
  const bool composed = compose(config.picture.size);
  if (granted_.fourcc != config.format.fourcc || (field != 0 && granted_.field != field) ||
      !device_layout(*mode_.format, granted_) || !pads(granted_.size, config.format.size) ||
      (padded_by_us && !composed)) {
    request_ = {};
    return std::nullopt;
  }
  set_rate(*device_, device_rate_);  // S_FMT resets it on USB cameras
  return granted_;
}

void Negotiator::follow(const VideoMetaParams& wanted) {
  VideoMetaParams strides_only = wanted;
  strides_only.alignment.padding_bottom = 0;
  if (fit(config_for(wanted)) || fit(config_for(strides_only)) || fit(config_for({}))) return;
  throw Error(Fault::Format, "VIDIOC_S_FMT failed",
              "the driver no longer grants the format that it agreed to",
              "Check that no other program changes the device's settings");
}

Layout Negotiator::layout() const {
  Layout layout = *device_layout(*mode_.format, granted_);
  layout.size = mode_.buffer_size();
  return layout;
}

ImportSupport Negotiator::support() const {
  // Where a plane starts is the driver's to say on capture, so offsets are out.
  return {device_->contiguous_fourcc(*mode_.format), device_->separate_fourcc(*mode_.format), false, true};
}

}  // namespace v4l2dmabuf
