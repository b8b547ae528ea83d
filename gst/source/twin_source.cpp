#include "source/twin_source.hpp"

#include <sys/stat.h>

#include <algorithm>

#include "format/caps.hpp"

namespace v4l2dmabuf {
namespace {

bool captures_from(GstElement* source, const std::vector<dev_t>& nodes) {
  int fd = -1;
  g_object_get(source, "device-fd", &fd, nullptr);
  struct stat status{};
  return fstat(fd, &status) == 0 && std::ranges::count(nodes, status.st_rdev) > 0;
}

Size size_named_after(GstElement* source) {
  const Ref<GstPad> pad(gst_element_get_static_pad(source, "src"));
  const Ref<GstCaps> caps(gst_pad_peer_query_caps(pad.get(), nullptr));
  VideoMode named;
  if (gst_caps_get_size(caps.get()) > 0) read_fields(gst_caps_get_structure(caps.get(), 0), named);
  return named.size;
}

}  // namespace

Size size_of_twin_source(GstElement* source, const ProbedDevice& device) {
  if (device.media() == nullptr || device.media()->twin_nodes().empty()) return {};
  Ref<GstElement> top(GST_ELEMENT_CAST(gst_object_ref(source)));
  while (GstObject* parent = gst_element_get_parent(top.get())) top.reset(GST_ELEMENT_CAST(parent));
  if (!GST_IS_BIN(top.get())) return {};
  std::vector<Ref<GstElement>> elements;
  const auto add = [](const GValue* element, gpointer list) {
    static_cast<decltype(elements)*>(list)->emplace_back(GST_ELEMENT_CAST(g_value_dup_object(element)));
  };
  GstIterator* all = gst_bin_iterate_recurse(GST_BIN_CAST(top.get()));
  gst_iterator_foreach(all, add, &elements);
  gst_iterator_free(all);
  Size largest;
  for (const Ref<GstElement>& other : elements) {
    if (G_OBJECT_TYPE(other.get()) != G_OBJECT_TYPE(source) ||
        !captures_from(other.get(), device.media()->twin_nodes()))
      continue;
    const Size size = size_named_after(other.get());
    largest = {std::max(largest.width, size.width), std::max(largest.height, size.height)};
  }
  return largest;
}

}  // namespace v4l2dmabuf
