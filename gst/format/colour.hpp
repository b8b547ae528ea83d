// Colorimetry between V4L2 and GStreamer.
#pragma once

#include <gst/video/video.h>

#include <optional>

#include "v4l2/format.hpp"

namespace v4l2dmabuf {

// With the fields left at "default" replaced by the kernel's rules.
Colour resolved(Colour colour, bool rgb);

// Resolves the defaults too. Empty if the driver names no colour space.
std::optional<GstVideoColorimetry> to_colorimetry(const Colour& colour, bool rgb);

// True if the second name says nothing against the first. Several names stand for one transfer curve or one
// set of primaries, a colorimetry may go by its name or its numbers, and a zero leaves a part open.
bool same_colorimetry(const char* known, const char* asked);

// What V4L2 cannot express is left at "default".
Colour to_colour(const GstVideoColorimetry& colorimetry);

}  // namespace v4l2dmabuf
