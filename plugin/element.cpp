#include "element.hpp"

#include "format/caps.hpp"

namespace v4l2dmabuf {
namespace {

GQuark endpoint_quark() {
  static const GQuark quark = g_quark_from_static_string("v4l2dmabuf-endpoint");
  return quark;
}

}  // namespace

void attach_endpoint(gpointer element, Endpoint& endpoint) {
  g_object_set_qdata(G_OBJECT(element), endpoint_quark(), &endpoint);
}

Endpoint& endpoint_of(gpointer element) {
  return *static_cast<Endpoint*>(g_object_get_qdata(G_OBJECT(element), endpoint_quark()));
}

void add_video_pad(GstElementClass* klass, GstPadDirection direction) {
  const char* name = direction == GST_PAD_SRC ? "src" : "sink";
  gst_element_class_add_pad_template(
      klass, gst_pad_template_new(name, direction, GST_PAD_ALWAYS, template_caps().get()));
}

GstStateChangeReturn change_state_with_device(GstElement* element, GstStateChange transition,
                                              GstElementClass* parent_class) {
  Endpoint& endpoint = endpoint_of(element);
  if (transition == GST_STATE_CHANGE_NULL_TO_READY &&
      guarded(endpoint, [&] { endpoint.open(); }) != GST_FLOW_OK) {
    return GST_STATE_CHANGE_FAILURE;
  }
  const GstStateChangeReturn result = parent_class->change_state(element, transition);
  if (transition == GST_STATE_CHANGE_READY_TO_NULL) endpoint.close();
  return result;
}

}  // namespace v4l2dmabuf
