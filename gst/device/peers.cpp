#include "device/peers.hpp"

#include <vector>

namespace v4l2dmabuf {
namespace {

constexpr const char* kNeedName = "v4l2dmabuf-need";

GQuark core_quark() {
  static const GQuark quark = g_quark_from_static_string("v4l2dmabuf-endpoint");
  return quark;
}

void add_internal_links(GstPad* pad, std::vector<Ref<GstPad>>& pads) {
  GstIterator* links = gst_pad_iterate_internal_links(pad);
  if (links == nullptr) return;
  const auto add = [](const GValue* link, gpointer list) {
    static_cast<std::vector<Ref<GstPad>>*>(list)->emplace_back(GST_PAD_CAST(g_value_dup_object(link)));
  };
  gst_iterator_foreach(links, add, &pads);
  gst_iterator_free(links);
}

}  // namespace

void attach_core(gpointer element, ElementCore& core) {
  g_object_set_qdata(G_OBJECT(element), core_quark(), &core);
}

ElementCore* find_core(gpointer element) {
  return static_cast<ElementCore*>(g_object_get_qdata(G_OBJECT(element), core_quark()));
}

void walk_from(GstPad* pad, const std::function<bool(GstPad*, GstElement*)>& visit) {
  constexpr size_t kMostPads = 256;  // a pipeline may have loops
  std::vector<Ref<GstPad>> pads;
  pads.emplace_back(GST_PAD_CAST(gst_object_ref(pad)));
  for (size_t i = 0; i < pads.size() && i < kMostPads; i++) {
    const Ref<GstPad> peer(gst_pad_get_peer(pads[i].get()));
    if (peer && visit(peer.get(), Ref<GstElement>(gst_pad_get_parent_element(peer.get())).get()))
      add_internal_links(peer.get(), pads);
  }
}

void announce_need(GstElement* sink, GstPad* pad, Need need) {
  g_object_set_data(G_OBJECT(sink), kNeedName, GINT_TO_POINTER(need));
  gst_pad_push_event(pad,
                     gst_event_new_custom(GST_EVENT_CUSTOM_UPSTREAM, gst_structure_new_empty(kNeedName)));
}

bool is_news_of_need(GstEvent* event) {
  return gst_event_has_name(event, kNeedName) != FALSE;
}

Need need_of(GstElement* sink) {
  return static_cast<Need>(GPOINTER_TO_INT(g_object_get_data(G_OBJECT(sink), kNeedName)));
}

}  // namespace v4l2dmabuf
