#include "device/device_caps.hpp"

#include <algorithm>
#include <cmath>

#include "v4l2/text.hpp"

namespace v4l2dmabuf {
namespace {

bool allowed(const GstCaps* filter, const GstCaps* caps) {
  return filter == nullptr || gst_caps_can_intersect(filter, caps);
}

// Rates depend on the size. For a range of sizes, those of its two ends must do.
std::vector<RateRange> rates_of(ProbedDevice& device, uint32_t fourcc, const SizeRange& sizes) {
  std::vector<RateRange> rates = device.rates(fourcc, {sizes.width.min, sizes.height.min});
  for (const RateRange& range : device.rates(fourcc, {sizes.width.max, sizes.height.max})) {
    if (std::ranges::find(rates, range) == rates.end()) rates.push_back(range);
  }
  // A receiver lists the one rate that it has measured.
  if (rates.size() == 1 && rates[0].min == rates[0].max && nominal_rate(rates[0].max) != rates[0].max) {
    rates.insert(rates.begin(), {nominal_rate(rates[0].max), nominal_rate(rates[0].max)});
  }
  return rates;
}

bool has_feature(const ProbedDevice& device, const Settings& settings, CapsFeature feature,
                 const GstCaps* filter) {
  if (feature == CapsFeature::DmaBuf) return static_cast<bool>(device.sharing(settings));
  if (feature == CapsFeature::Plain) return true;
  static GstStaticCaps alternate = GST_STATIC_CAPS("video/x-raw(" GST_CAPS_FEATURE_FORMAT_INTERLACED ")");
  if (!allowed(filter, Ref<GstCaps>(gst_static_caps_get(&alternate)).get())) return false;
  const auto format = get_format(device);
  return format && format->field != V4L2_FIELD_NONE && format->field != V4L2_FIELD_ANY;
}

// A driver's ratio is a preference, so that upstream scales to it if it can. The property's is a condition.
void add_aspect(Ref<GstCaps>& caps, const VideoDevice& device, const Settings::Picture& picture) {
  if (!picture.force_aspect) return;
  Fraction aspect = wanted_aspect(device, picture);
  if (!aspect) aspect = {1, 1};  // as whoever watches will assume
  Ref<GstCaps> others(gst_caps_copy(caps.get()));
  gst_caps_set_simple(caps.get(), "pixel-aspect-ratio", GST_TYPE_FRACTION, aspect.num, aspect.den, nullptr);
  if (!picture.aspect) gst_caps_append(caps.get(), others.release());
}

std::string nearest_mode(ProbedDevice& device, const GstCaps* asked) {
  const Format current = get_format(device).value_or(Format{});
  const Ref<GstStructure> example(gst_structure_copy(gst_caps_get_structure(asked, 0)));
  VideoMode wanted;
  move_toward(example.get(), current.size, {30, 1}, wanted);

  // The format that was asked for if the device has it, else its current one, else any.
  const auto rank = [&](const PixelFormat& format) {
    const auto named = [&](CapsFeature feature) {
      const GstCaps* name = format_name(format, feature);
      return name != nullptr && allowed(asked, name);
    };
    return (std::ranges::any_of(kCapsFeatures, named) ? 0 : 2) +
           (&format == format_of_fourcc(current.fourcc) ? 0 : 1);
  };
  const PixelFormat* best = nullptr;
  for (const PixelFormat& format : pixel_formats()) {
    if (device.fourcc(format) != 0 && (best == nullptr || rank(format) < rank(*best))) best = &format;
  }
  if (best == nullptr) return "nothing in a format that GStreamer knows";

  const bool drm_only = best->kind == PixelFormat::Kind::DrmOnly;
  const Ref<GstCaps> modes =
      format_modes(device, *best, drm_only ? CapsFeature::DmaBuf : CapsFeature::Plain, nullptr);
  std::pair<Distance, std::string> nearest{{INFINITY, INFINITY}, ""};
  for (guint i = 0; i < gst_caps_get_size(modes.get()); i++) {
    VideoMode mode;
    const Distance away = move_toward(gst_caps_get_structure(modes.get(), i), wanted.size, wanted.rate, mode);
    if (away < nearest.first)
      nearest = {away, to_string(Ref<GstCaps>(gst_caps_copy_nth(modes.get(), i)).get())};
  }
  return nearest.second;
}

// USB cameras reach their full rate at large sizes only in JPEG.
bool jpeg_would_do(ProbedDevice& device, const GstCaps* asked) {
  const GstStructure* raw = gst_caps_get_structure(asked, 0);
  if (!device.captures() || !gst_structure_has_name(raw, "video/x-raw")) return false;
  const Ref<GstCaps> jpeg(gst_caps_new_empty_simple("image/jpeg"));
  for (const char* field : {"width", "height", "framerate"}) {
    if (const GValue* value = gst_structure_get_value(raw, field))
      gst_caps_set_value(jpeg.get(), field, value);
  }
  return allowed(
      jpeg.get(),
      format_modes(device, *format_of_fourcc(V4L2_PIX_FMT_MJPEG), CapsFeature::Plain, jpeg.get()).get());
}

}  // namespace

Ref<GstCaps> format_modes(ProbedDevice& device, const PixelFormat& format, CapsFeature feature,
                          const GstCaps* filter) {
  Ref<GstCaps> modes(gst_caps_new_empty());
  const GstCaps* name = format_name(format, feature);
  const uint32_t fourcc = name != nullptr && allowed(filter, name) ? device.fourcc(format) : 0;
  if (fourcc == 0) return modes;
  for (const SizeRange& sizes : device.sizes(fourcc)) {
    Ref<GstCaps> mode(gst_caps_copy(name));
    set_sizes(mode.get(), sizes);
    if (!allowed(filter, mode.get())) continue;
    if (device.captures()) set_rates(mode.get(), rates_of(device, fourcc, sizes));
    gst_caps_append(modes.get(), mode.release());
  }
  return modes;
}

Ref<GstCaps> device_caps(ProbedDevice* device, const Settings& settings, GstCaps* filter) {
  Ref<GstCaps> caps = device != nullptr ? Ref<GstCaps>(gst_caps_new_empty()) : template_caps();
  for (const CapsFeature feature : kCapsFeatures) {
    if (device == nullptr || !has_feature(*device, settings, feature, filter)) continue;
    for (const PixelFormat& format : pixel_formats()) {
      merge_formats(caps, format_modes(*device, format, feature, filter).get());
    }
  }
  if (device != nullptr && !device->captures()) {
    gst_caps_set_simple(caps.get(), "framerate", GST_TYPE_FRACTION_RANGE, 0, 1, G_MAXINT, 1, nullptr);
    add_aspect(caps, *device, settings.picture);
  }
  if (filter != nullptr) caps.reset(gst_caps_intersect_full(filter, caps.get(), GST_CAPS_INTERSECT_FIRST));
  return caps;
}

Fraction wanted_aspect(const VideoDevice& device, const Settings::Picture& picture) {
  if (!picture.force_aspect) return {};
  return picture.aspect ? picture.aspect : pixel_aspect(device);
}

Error caps_error(ProbedDevice& device, const GstCaps* asked, const std::string& granted,
                 const std::string& why) {
  constexpr size_t kLongest = 400;
  if (gst_caps_is_empty(asked)) {
    return {Fault::Format, "caps negotiation failed", "the elements downstream have no format in common",
            "Check the caps filter against what follows it"};
  }
  std::string wanted = to_string(asked);
  if (wanted.size() > kLongest) wanted = wanted.substr(0, kLongest) + "...";
  const Ref<GstCaps> spelled_out = spell_out_any(asked);
  std::string advice = "The nearest that it offers is " +
                       (granted.empty() ? nearest_mode(device, spelled_out.get()) : granted);
  if (jpeg_would_do(device, spelled_out.get())) {
    advice = "It has that size and rate in JPEG: ask for image/jpeg, and add jpegdec. " + advice;
  }
  return {Fault::Format, "caps negotiation failed",
          text("the device does not offer ", wanted, why.empty() ? "" : ", as ", why), advice};
}

}  // namespace v4l2dmabuf
