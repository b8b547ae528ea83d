// What the two element classes share: access to their ElementCore, and the boundary that no exception
// crosses.
#pragma once

#include "device/element_core.hpp"
#include "device/peers.hpp"

namespace v4l2dmabuf {

GType source_get_type();
GType sink_get_type();

inline ElementCore& core_of(gpointer element) {
  return *find_core(element);
}

// Adds the pad template.
void add_video_pad(GstElementClass* klass, GstPadDirection direction);
// Keeps the device open from READY on.
GstStateChangeReturn change_state_with_device(GstElement* element, GstStateChange transition,
                                              GstElementClass* parent_class);

// Runs `work`, which returns a GstFlowReturn or nothing. An error is posted on the bus.
template <typename Work>
GstFlowReturn guarded(ElementCore& core, Work&& work) noexcept {
  try {
    if constexpr (std::is_void_v<decltype(work())>) {
      std::forward<Work>(work)();
      return GST_FLOW_OK;
    } else {
      return std::forward<Work>(work)();
    }
  } catch (const Interrupted&) {
    return GST_FLOW_FLUSHING;
  } catch (const Error& error) {
    core.reporter().error(error);
    return error.fault() == Fault::Format ? GST_FLOW_NOT_NEGOTIATED : GST_FLOW_ERROR;
  } catch (const std::exception& error) {
    core.reporter().error({Fault::NoMemory, "streaming failed", error.what(), "Free some memory"});
    return GST_FLOW_ERROR;
  }
}

// The same for a vfunc that returns a boolean.
template <typename Work>
gboolean succeeds(gpointer element, Work&& work) {
  return guarded(core_of(element), std::forward<Work>(work)) == GST_FLOW_OK;
}

}  // namespace v4l2dmabuf
