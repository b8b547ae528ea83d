#include "sink/upstream_camera.hpp"

#include "device/peers.hpp"

namespace v4l2dmabuf {
namespace {

Ref<GstElement> source_before(GstPad* pad) {
  Ref<GstElement> source;
  walk_from(pad, [&](GstPad* /*peer*/, GstElement* element) {
    if (!source && element != nullptr && find_core(element) != nullptr)
      source.reset(GST_ELEMENT_CAST(gst_object_ref(element)));
    return !source;
  });
  return source;
}

}  // namespace

// Without the control, the result is empty or false. A camera that fails is its own element's to report.
template <typename Use>
auto UpstreamCamera::with_control(uint32_t id, const Use& use) const {
  using Result = std::invoke_result_t<Use, ElementCore&, const Device&, const Control&>;
  const Ref<GstElement> source = source_before(sink_->sinkpad);
  ElementCore* core = source ? find_core(source.get()) : nullptr;
  const std::shared_ptr<ProbedDevice> camera = core != nullptr ? core->device() : nullptr;
  if (!camera) return Result{};
  try {
    for (const Device* device : camera->with_subdevices()) {
      if (const auto control = find_control(*device, id)) return use(*core, *device, *control);
    }
  } catch (const Error& error) {
    LOG_INFO(core->log(), error.what());
  }
  return Result{};
}

std::optional<ControlledCamera::Range> UpstreamCamera::range(uint32_t id) {
  return with_control(id, [](ElementCore& /*core*/, const Device& device, const Control& control) {
    Range range{control.min, control.max, control.step, control.initial};
    for (const auto& [index, label] : read_menu(device, control))
      range.items |= index >= 0 && index < 32 ? 1U << index : 0;
    return std::optional(range);
  });
}

std::optional<int32_t> UpstreamCamera::get(uint32_t id) {
  return with_control(id, [](ElementCore& /*core*/, const Device& device, const Control& control) {
    return get_control(device, control.id);
  });
}

// Through the source, so that the value outlasts a replug like any other.
bool UpstreamCamera::set(uint32_t id, int32_t value) {
  return with_control(id, [&](ElementCore& core, const Device& /*device*/, const Control& control) {
    if (!core.set_control(id, value)) return false;
    reporter_.event("control", Ref<GstStructure>(gst_structure_new("fields", "name", G_TYPE_STRING,
                                                                   control_name(control.label).c_str(),
                                                                   "value", G_TYPE_INT, value, nullptr)));
    return true;
  });
}

}  // namespace v4l2dmabuf
