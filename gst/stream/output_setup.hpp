// Sets an output device's format and rectangles.
#pragma once

#include "format/caps.hpp"
#include "format/plan.hpp"
#include "stream/endpoint.hpp"

namespace v4l2dmabuf {

// What a driver made of a setup.
struct Verdict {
  Setup setup;
  Format granted;
  std::optional<Layout> layout;       // empty if the driver cannot show the picture in any layout
  std::optional<CopyReason> refusal;  // why it cannot in the one that was asked for
  PlaneSizes touched{};
};

// The queue must be empty.
Verdict apply_setup(Endpoint& endpoint, const Device& device, const Video& video, const Setup& setup);

// Applies the crop-* and overlay-* properties to a running queue. False if the driver wants it stopped first.
bool move_picture(Endpoint& endpoint, const Device& device);

}  // namespace v4l2dmabuf
