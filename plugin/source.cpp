// v4l2dmabufsrc: translates between GstPushSrc and Capture.
#include <gst/base/gstpushsrc.h>

#include "element.hpp"
#include "interfaces.hpp"
#include "properties.hpp"
#include "source/capture.hpp"

namespace v4l2dmabuf {
namespace {
namespace source_class {

struct Source {
  GstPushSrc parent;
  Capture* capture;
};

GstBaseSrcClass* parent_class;
GstDebugCategory* category;
guint prepare_format_signal;

Capture& capture_of(gpointer element) {
  return *static_cast<Source*>(element)->capture;
}

// The source that this thread is pausing.
thread_local gpointer pausing;

// GStreamer 1.26 also unlocks a source for a pause, and does not take that back before it resumes. A pause
// needs no more than a wake-up: the streaming thread then waits for PLAYING by itself.
gboolean unlock(GstBaseSrc* source) {
  Waiter& waiter = core_of(source).waiter();
  if (pausing == source) {
    waiter.wake();
  } else {
    waiter.interrupt();
  }
  return TRUE;
}

GstStateChangeReturn change_state(GstElement* element, GstStateChange transition) {
  capture_of(element).set_playing(GST_STATE_TRANSITION_NEXT(transition) == GST_STATE_PLAYING);
  pausing = transition == GST_STATE_CHANGE_PLAYING_TO_PAUSED ? element : nullptr;
  const GstStateChangeReturn result =
      change_state_with_device(element, transition, GST_ELEMENT_CLASS(parent_class));
  pausing = nullptr;
  return result;
}

gboolean negotiate(GstBaseSrc* source) {
  return succeeds(source, [&] { return capture_of(source).negotiate() ? GST_FLOW_OK : GST_FLOW_FLUSHING; });
}

gboolean query(GstBaseSrc* source, GstQuery* query) {
  if (GST_QUERY_TYPE(query) != GST_QUERY_LATENCY) return parent_class->query(source, query);
  const auto [min, max] = capture_of(source).latency();
  gst_query_set_latency(query, TRUE, min, max);
  return TRUE;
}

gboolean event(GstBaseSrc* source, GstEvent* event) {
  if (GST_EVENT_TYPE(event) == GST_EVENT_LATENCY) {
    GstClockTime latency = 0;
    gst_event_parse_latency(event, &latency);
    capture_of(source).set_pipeline_latency(latency);
  }
  capture_of(source).demand().note(event);
  return parent_class->event(source, event);
}

GstFlowReturn create(GstPushSrc* source, GstBuffer** frame) {
  Capture& capture = capture_of(source);
  const GstFlowReturn flow = guarded(capture.core(), [&] { return capture.next(frame); });
  if (flow == GST_FLOW_OK && GST_OBJECT_CAST(source)->control_bindings != nullptr &&
      GST_BUFFER_PTS_IS_VALID(*frame)) {
    gst_object_sync_values(GST_OBJECT_CAST(source), GST_BUFFER_PTS(*frame));
  }
  return flow;
}

void set_base_functions(GstBaseSrcClass* base) {
  base->start = [](GstBaseSrc* source) { return succeeds(source, [&] { capture_of(source).start(); }); };
  base->stop = [](GstBaseSrc* source) { return succeeds(source, [&] { capture_of(source).stop(); }); };
  base->get_caps = [](GstBaseSrc* source, GstCaps* filter) { return core_of(source).caps(filter).release(); };
  base->negotiate = negotiate;
  base->decide_allocation = [](GstBaseSrc* source, GstQuery* query) {
    return succeeds(source, [&] { capture_of(source).allocate(query); });
  };
  base->query = query;
  base->event = event;
  base->unlock = unlock;
  base->unlock_stop = [](GstBaseSrc* source) {
    return succeeds(source, [&] { core_of(source).waiter().resume(); });
  };
}

void class_init(gpointer klass, gpointer /*data*/) {
  parent_class = GST_BASE_SRC_CLASS(g_type_class_peek_parent(klass));
  GST_DEBUG_CATEGORY_INIT(category, "v4l2dmabufsrc", 0, "V4L2 dma-buf source");
  install_properties(G_OBJECT_CLASS(klass), Direction::Capture);
  G_OBJECT_CLASS(klass)->finalize = [](GObject* source) {
    delete &capture_of(source);
    G_OBJECT_CLASS(parent_class)->finalize(source);
  };
  prepare_format_signal = g_signal_new("prepare-format", G_TYPE_FROM_CLASS(klass), G_SIGNAL_RUN_LAST, 0,
                                       nullptr, nullptr, nullptr, G_TYPE_NONE, 2, G_TYPE_INT, GST_TYPE_CAPS);
  GstElementClass* element = GST_ELEMENT_CLASS(klass);
  gst_element_class_set_static_metadata(element, "V4L2 dma-buf source", "Source/Video/Hardware",
                                        "Captures from a Video4Linux device into dma-bufs", "gst-v4l2dmabuf");
  add_video_pad(element, GST_PAD_SRC);
  element->change_state = change_state;
  set_base_functions(GST_BASE_SRC_CLASS(klass));
  GST_PUSH_SRC_CLASS(klass)->create = create;
}

void instance_init(GTypeInstance* instance, gpointer /*klass*/) {
  auto* base = reinterpret_cast<GstBaseSrc*>(instance);
  auto* capture = new Capture(base, category, [base](int fd, GstCaps* caps) {
    g_signal_emit(base, prepare_format_signal, 0, fd, caps);
  });
  reinterpret_cast<Source*>(instance)->capture = capture;
  attach_core(instance, capture->core());
  gst_base_src_set_live(base, TRUE);
  gst_base_src_set_format(base, GST_FORMAT_TIME);
}

}  // namespace source_class
}  // namespace

GType source_get_type() {
  static const GType type = [] {
    const GType registered = g_type_register_static_simple(
        GST_TYPE_PUSH_SRC, "GstV4l2DmaBufSrc", sizeof(GstPushSrcClass), source_class::class_init,
        sizeof(source_class::Source), source_class::instance_init, GTypeFlags{});
    add_picture_interfaces(registered);
    add_uri_handler(registered);
    return registered;
  }();
  return type;
}

}  // namespace v4l2dmabuf
