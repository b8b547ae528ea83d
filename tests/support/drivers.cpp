#include "support/drivers.hpp"

namespace test {

Quirk::Handler editing_formats(std::function<void(v4l2_format&)> edit) {
  return [edit = std::move(edit)](const Ioctl& call) {
    if (call.request == VIDIOC_S_FMT || call.request == VIDIOC_TRY_FMT) edit(call.as<v4l2_format>());
    return call.pass();
  };
}

Quirk::Handler lacking(const std::set<unsigned long>& requests) {
  return [requests](const Ioctl& call) { return requests.contains(call.request) ? ENOTTY : call.pass(); };
}

Quirk::Handler fixed_stride(uint32_t stride) {
  return editing_formats([stride](v4l2_format& format) { format.fmt.pix.bytesperline = stride; });
}

Quirk::Handler hiding(uint32_t fourcc) {
  return after<v4l2_fmtdesc>([fourcc](v4l2_fmtdesc& entry) {
    if (entry.pixelformat == fourcc) entry.pixelformat = v4l2_fourcc('N', 'O', 'N', 'E');
  });
}

Quirk::Handler no_orphans() {
  return after<v4l2_requestbuffers>(
      [](auto& answer) { answer.capabilities &= ~V4L2_BUF_CAP_SUPPORTS_ORPHANED_BUFS; });
}

Quirk::Handler counting() {
  return after<v4l2_buffer>([next = 0U](auto& buffer) mutable { buffer.sequence = next++; });
}

Quirk::Handler failing_at_first(int count, int code) {
  return [count, code](const Ioctl& call) mutable { return count-- > 0 ? code : call.pass(); };
}

}  // namespace test
