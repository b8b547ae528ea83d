#include "buffers/shell_pool.hpp"

namespace v4l2dmabuf {
namespace {

GstBufferPoolClass* parent_class;

GstAtomicQueue* shells_of(gpointer pool) {
  return static_cast<ShellPool*>(pool)->shells;
}

GstFlowReturn acquire_buffer(GstBufferPool* pool, GstBuffer** buffer,
                             GstBufferPoolAcquireParams* /*params*/) {
  *buffer = static_cast<GstBuffer*>(gst_atomic_queue_pop(shells_of(pool)));
  if (*buffer == nullptr) *buffer = gst_buffer_new();
  return GST_FLOW_OK;
}

void reset_buffer(GstBufferPool* pool, GstBuffer* buffer) {
  // The tag keeps the default reset from resizing the memory.
  GST_BUFFER_FLAG_SET(buffer, GST_BUFFER_FLAG_TAG_MEMORY);
  parent_class->reset_buffer(pool, buffer);
  gst_buffer_remove_all_memory(buffer);
}

void release_buffer(GstBufferPool* pool, GstBuffer* buffer) {
  gst_atomic_queue_push(shells_of(pool), buffer);
}

void finalize(GObject* object) {
  while (gpointer shell = gst_atomic_queue_pop(shells_of(object))) gst_buffer_unref(GST_BUFFER_CAST(shell));
  gst_atomic_queue_unref(shells_of(object));
  G_OBJECT_CLASS(parent_class)->finalize(object);
}

void class_init(gpointer klass, gpointer /*data*/) {
  parent_class = GST_BUFFER_POOL_CLASS(g_type_class_peek_parent(klass));
  G_OBJECT_CLASS(klass)->finalize = finalize;
  auto* pool_class = GST_BUFFER_POOL_CLASS(klass);
  pool_class->start = nullptr;  // there is nothing to allocate ahead
  pool_class->stop = nullptr;
  pool_class->acquire_buffer = acquire_buffer;
  pool_class->reset_buffer = reset_buffer;
  pool_class->release_buffer = release_buffer;
}

void instance_init(GTypeInstance* instance, gpointer /*klass*/) {
  reinterpret_cast<ShellPool*>(instance)->shells = gst_atomic_queue_new(16);
}

}  // namespace

GType shell_pool_get_type() {
  static const GType type =
      g_type_register_static_simple(GST_TYPE_BUFFER_POOL, "GstV4l2DmaBufShellPool", sizeof(ShellPoolClass),
                                    class_init, sizeof(ShellPool), instance_init, GTypeFlags{});
  return type;
}

Shells::Shells()
    : pool_(static_cast<GstBufferPool*>(gst_object_ref_sink(g_object_new(shell_pool_get_type(), nullptr)))) {}

Ref<GstBuffer> Shells::take() const {
  GstBuffer* shell = nullptr;
  gst_buffer_pool_acquire_buffer(pool_.get(), &shell, nullptr);
  return Ref<GstBuffer>(shell);
}

}  // namespace v4l2dmabuf
