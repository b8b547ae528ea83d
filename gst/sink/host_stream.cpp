#include "sink/host_stream.hpp"

#include <gst/allocators/allocators.h>
#include <linux/version.h>

namespace v4l2dmabuf {

// Later kernels disable the endpoint at VIDIOC_STREAMOFF, and only the host can enable it again.
bool can_restart_for_host(const VideoDevice& gadget) {
  return gadget.info().version < KERNEL_VERSION(6, 7, 0);
}

bool HostStream::admit(GstBuffer* frame) {
  in_dmabuf_ = gst_is_dmabuf_memory(gst_buffer_peek_memory(frame, 0)) != FALSE;
  return running_;
}

// Beside a queue that imports, any other frame can be copied into the heap. A mapped queue takes every frame,
// but only as a copy.
bool HostStream::should_import(const PixelFormat& format) const {
  const bool insists = core_.current().copy_policy == CopyPolicy::Never;
  return Heap::exists("system") || (in_dmabuf_.value_or(insists) && &format != unshared_);
}

void HostStream::note_failed_import(const PixelFormat& format) {
  if (in_dmabuf_ == true) unshared_ = &format;
}

}  // namespace v4l2dmabuf
