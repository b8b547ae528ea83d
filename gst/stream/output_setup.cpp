#include "stream/output_setup.hpp"

#include "v4l2/text.hpp"

namespace v4l2dmabuf {
namespace {

// Woven fields and a progressive frame lie alike in memory, so a device may show either as the other.
bool same_rows(uint32_t asked, uint32_t granted) {
  if (asked == V4L2_FIELD_ALTERNATE) return granted == asked;
  return granted == V4L2_FIELD_ANY || granted == V4L2_FIELD_NONE || V4L2_FIELD_IS_INTERLACED(granted);
}

std::optional<Format> negotiate_format(const Device& device, const Video& video, Format request) {
  request.field = video.field;
  request.colour = video.colour;
  try {
    Format granted = set_format(device, request);
    if (!same_rows(video.field, granted.field) && video.field == V4L2_FIELD_NONE) {
      request.field = V4L2_FIELD_INTERLACED;
      granted = set_format(device, request);
    }
    if (granted.fourcc == request.fourcc && same_rows(video.field, granted.field)) return granted;
  } catch (const Error& error) {
    if (error.fault() != Fault::Format) throw;
  }
  return std::nullopt;
}

// Rectangles survive S_FMT and whoever set them.
void reset_compose(const Device& device) {
  if (const auto whole = get_selection(device, V4L2_SEL_TGT_COMPOSE_DEFAULT)) {
    set_selection(device, V4L2_SEL_TGT_COMPOSE, *whole);
  }
}

void place_picture(Endpoint& endpoint, const Device& device) {
  const auto& [crop, overlay] = endpoint.current().placement;
  const auto ignore = [&](const char* properties) {
    endpoint.reporter().warning({Fault::Format, text("ignoring the ", properties, " properties"),
                                 "the device has no such rectangle, or refuses this one",
                                 "Leave them unset"});
  };
  if (crop) {
    const auto current = get_legacy_crop(device);
    if (!current || !set_legacy_crop(device, crop.over(*current))) ignore("crop");
  }
  if (!overlay) return;
  if (const auto window = get_overlay(device)) {
    if (!set_overlay(device, overlay.over(*window))) ignore("overlay");
    return;
  }
  const auto current = get_selection(device, V4L2_SEL_TGT_COMPOSE);
  if (!current || !set_selection(device, V4L2_SEL_TGT_COMPOSE, overlay.over(*current))) ignore("overlay");
}

}  // namespace

Verdict apply_setup(Endpoint& endpoint, const Device& device, const Video& video, const Setup& setup) {
  Verdict verdict{.setup = setup, .granted = {}, .layout = {}, .refusal = CopyReason::PlaneLayout};
  reset_compose(device);
  std::optional<Format> granted = negotiate_format(device, video, setup.format);
  if (!granted) return verdict;
  const bool cropped = set_selection(device, V4L2_SEL_TGT_CROP, setup.picture) == setup.picture;
  if (video.rate) set_rate(device, video.rate);
  place_picture(endpoint, device);
  if (setup.picture != Rect{0, 0, granted->size} || endpoint.current().placement != Settings::Placement{}) {
    granted = get_format(device).value_or(*granted);  // a selection may change it
  }
  endpoint.reporter().log(text("format ", to_string(*granted)));
  // A little padding that the driver adds and cannot cut off would be there after a copy too.
  const bool whole = setup.picture == Rect{0, 0, setup.format.size} && pads(granted->size, setup.format.size);

  verdict.granted = *granted;
  verdict.refusal = check_grant(*video.format, setup.format, *granted);
  if (cropped || whole || video.format->compressed()) {
    verdict.layout = device_layout(*video.format, *granted);
  } else if (!verdict.refusal) {
    verdict.refusal = CopyReason::Crop;
  }
  if (verdict.layout) verdict.touched = touched_bytes(*verdict.layout);
  return verdict;
}

bool move_picture(Endpoint& endpoint, const Device& device) {
  try {
    place_picture(endpoint, device);
    return true;
  } catch (const Error& error) {
    if (error.fault() != Fault::Busy) throw;
    return false;
  }
}

}  // namespace v4l2dmabuf
