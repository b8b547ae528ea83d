// The camera of the nearest source of ours upstream, as a USB host controls it.
#pragma once

#include <gst/base/gstbasesink.h>

#include "device/element_core.hpp"
#include "gadget/unit_controls.hpp"

namespace v4l2dmabuf {

// It is looked for at each request, since the pipeline may be relinked and the camera replugged.
class UpstreamCamera final : public ControlledCamera {
 public:
  UpstreamCamera(GstBaseSink* sink, const Reporter& reporter) : sink_(sink), reporter_(reporter) {}

  std::optional<Range> range(uint32_t id) override;
  std::optional<int32_t> get(uint32_t id) override;
  bool set(uint32_t id, int32_t value) override;

 private:
  template <typename Use>
  auto with_control(uint32_t id, const Use& use) const;

  GstBaseSink* sink_;
  const Reporter& reporter_;
};

}  // namespace v4l2dmabuf
