#include "source/downstream_device.hpp"

#include <gst/base/gstbasetransform.h>

#include "device/peers.hpp"
#include "device/settings.hpp"

namespace v4l2dmabuf {
namespace {

// -1 unless the element is a stock one that imports dma-bufs.
int importing_fd(GstElement* element) {
  const auto has = [&](const char* name, const char* type) {
    const GParamSpec* spec = g_object_class_find_property(G_OBJECT_GET_CLASS(element), name);
    return spec != nullptr && g_str_equal(g_type_name(spec->value_type), type);
  };
  const char* property = has("output-io-mode", "GstV4l2IOMode") ? "output-io-mode" : "io-mode";
  if (!has("device-fd", "gint") || !has(property, "GstV4l2IOMode")) return -1;
  int fd = -1;
  int io_mode = 0;
  g_object_get(element, "device-fd", &fd, property, &io_mode, nullptr);
  return static_cast<IoMode>(io_mode) == IoMode::DmaBufImport ? fd : -1;
}

bool carries(GstPad* pad, const VideoMode& mode) {
  const auto current = parse_caps(Ref<GstCaps>(gst_pad_get_current_caps(pad)).get());
  return current && current->format == mode.format && current->size == mode.size;
}

Ref<GstElement> find_importer(GstPad* first, const VideoMode& mode) {
  Ref<GstElement> importer;
  walk_from(first, [&](GstPad* pad, GstElement* element) {
    if (importer || !carries(pad, mode)) return false;
    if (element != nullptr && importing_fd(element) >= 0)
      importer.reset(GST_ELEMENT_CAST(gst_object_ref(element)));
    return true;
  });
  return importer;
}

}  // namespace

void add_needs_of_importer(GstPad* pad, const VideoMode& mode, DownstreamAllocation& allocation) {
  const Ref<GstElement> importer = find_importer(pad, mode);
  const std::optional<Format> format =
      importer ? get_output_format(importing_fd(importer.get())) : std::nullopt;
  if (!format) return;
  allocation.importer_layout = device_layout(*mode.format, *format);
  if (allocation.importer_layout) allocation.importer_layout->size = mode.buffer_size();
  allocation.importer_adapts = GST_IS_BASE_TRANSFORM(importer.get());  // only the converter reads the meta
  VideoMetaParams needed = VideoMetaParams::of(*mode.format, *format, mode.buffer_size());
  if (allocation.params.pads()) needed.alignment = allocation.params.alignment;
  // Another branch of a tee may be unable to follow any layout but the usual one.
  if (!allocation.video_meta) needed.alignment = {};
  allocation.params = needed;
}

}  // namespace v4l2dmabuf
