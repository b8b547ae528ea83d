#include "v4l2/device.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include <cerrno>

#include "v4l2/text.hpp"

namespace v4l2dmabuf {
namespace {

constexpr const char* kListAdvice = "Choose a video node from v4l2-ctl --list-devices";

const char* request_name(unsigned long request) {
#define NAME(request) \
  case request:       \
    return #request
  switch (request) {
    NAME(VIDIOC_CREATE_BUFS);
    NAME(VIDIOC_CROPCAP);
    NAME(VIDIOC_DQBUF);
    NAME(VIDIOC_DQEVENT);
    NAME(VIDIOC_ENUMINPUT);
    NAME(VIDIOC_ENUMOUTPUT);
    NAME(VIDIOC_ENUM_FMT);
    NAME(VIDIOC_ENUM_FRAMEINTERVALS);
    NAME(VIDIOC_ENUM_FRAMESIZES);
    NAME(VIDIOC_EXPBUF);
    NAME(VIDIOC_G_CROP);
    NAME(VIDIOC_G_DV_TIMINGS);
    NAME(VIDIOC_G_FMT);
    NAME(VIDIOC_G_INPUT);
    NAME(VIDIOC_G_OUTPUT);
    NAME(VIDIOC_G_SELECTION);
    NAME(VIDIOC_G_STD);
    NAME(VIDIOC_QBUF);
    NAME(VIDIOC_QUERYBUF);
    NAME(VIDIOC_QUERYCAP);
    NAME(VIDIOC_REQBUFS);
    NAME(VIDIOC_STREAMOFF);
    NAME(VIDIOC_STREAMON);
    NAME(VIDIOC_SUBSCRIBE_EVENT);
    NAME(VIDIOC_S_CROP);
    NAME(VIDIOC_S_DV_TIMINGS);
    NAME(VIDIOC_S_FMT);
    NAME(VIDIOC_S_INPUT);
    NAME(VIDIOC_S_OUTPUT);
    NAME(VIDIOC_S_SELECTION);
    NAME(VIDIOC_S_STD);
    NAME(VIDIOC_TRY_FMT);
    default:
      return "ioctl";
  }
#undef NAME
}

Error not_v4l2(const char* operation, const char* cause) {
  return {Fault::WrongDevice, text(operation, " failed"), text("not a V4L2 device, ", cause), kListAdvice};
}

}  // namespace

Error ioctl_error(unsigned long request, int code) {
  return Error::from_errno(request_name(request), code);
}

bool DeviceInfo::faces(Direction direction) const {
  const uint32_t wanted = direction == Direction::Capture
                              ? V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_VIDEO_CAPTURE_MPLANE
                              : V4L2_CAP_VIDEO_OUTPUT | V4L2_CAP_VIDEO_OUTPUT_MPLANE;
  return (node_capabilities & wanted) != 0 && (node_capabilities & V4L2_CAP_TOUCH) == 0;
}

bool DeviceInfo::memory_to_memory() const {
  return (node_capabilities & (V4L2_CAP_VIDEO_M2M | V4L2_CAP_VIDEO_M2M_MPLANE)) != 0;
}

Device::Device(std::string path, Direction direction) : path_(std::move(path)), direction_(direction) {
  struct stat status{};
  if (::stat(path_.c_str(), &status) == 0 && !S_ISCHR(status.st_mode)) {
    throw not_v4l2("open", "nor any character device");
  }
  const int fd = ::open(path_.c_str(), O_RDWR | O_NONBLOCK | O_CLOEXEC | O_NOCTTY);
  if (fd < 0) throw Error::from_errno("open", errno);
  fd_ = Fd(fd);
  read_info();
  choose_type();
}

void Device::read_info() {
  v4l2_capability answer{};
  if (!ask(VIDIOC_QUERYCAP, &answer)) throw not_v4l2("VIDIOC_QUERYCAP", "as it does not know this ioctl");
  const bool per_node = (answer.capabilities & V4L2_CAP_DEVICE_CAPS) != 0;
  info_ = {.driver = kernel_string(answer.driver),
           .card = kernel_string(answer.card),
           .bus = kernel_string(answer.bus_info),
           .version = answer.version,
           .capabilities = answer.capabilities,
           .node_capabilities = per_node ? answer.device_caps : answer.capabilities};
}

void Device::choose_type() {
  if (!info_.faces(direction_)) {
    const bool opposite = info_.faces(captures() ? Direction::Output : Direction::Capture);
    const char* other = captures() ? "It is an output: use v4l2dmabufsink" : "It captures: use v4l2dmabufsrc";
    throw Error(Fault::WrongDevice, "open failed",
                text("'", info_.card, "' is not a video ", captures() ? "capture" : "output", " device"),
                opposite ? other : kListAdvice);
  }
  if ((info_.node_capabilities & V4L2_CAP_STREAMING) == 0) {
    throw Error(Fault::WrongDevice, "open failed", "the driver has no streaming I/O",
                "Use the stock element with io-mode=rw");
  }
  const uint32_t multi = captures() ? V4L2_CAP_VIDEO_CAPTURE_MPLANE : V4L2_CAP_VIDEO_OUTPUT_MPLANE;
  const auto multi_type = captures() ? V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE : V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE;
  type_ = (info_.node_capabilities & multi) != 0 ? multi_type : single_planar_type();
}

int Device::attempt(unsigned long request, void* argument) const noexcept {
  constexpr int kTries = 100;
  for (int i = 0; i < kTries; i++) {
    if (::ioctl(fd_.get(), request, argument) >= 0) return 0;
    if (errno != EINTR) break;
  }
  return errno;
}

void Device::call(unsigned long request, void* argument) const {
  if (const int code = attempt(request, argument); code != 0) throw ioctl_error(request, code);
}

bool Device::ask(unsigned long request, void* argument) const {
  const int code = attempt(request, argument);
  if (code == ENOTTY || code == EINVAL || code == ENODATA || code == ENOENT) return false;
  if (code != 0) throw ioctl_error(request, code);
  return true;
}

bool Device::unplugged() const {
  v4l2_capability answer{};
  return attempt(VIDIOC_QUERYCAP, &answer) == ENODEV;
}

}  // namespace v4l2dmabuf
