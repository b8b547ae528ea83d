#include "gadget/function.hpp"

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <filesystem>
#include <fstream>

#include "v4l2/modes.hpp"
#include "v4l2/nodes.hpp"

namespace v4l2dmabuf {
namespace {

std::string controller_of(const std::string& node) {
  std::error_code missing;
  const std::filesystem::directory_iterator found(sysfs_path(node) + "/device/../udc", missing);
  return found != std::filesystem::directory_iterator() ? found->path().string() : "";
}

// The driver logs each request of the host for an alternate setting, and each disconnection. Empty if the log
// may not be read, or has none of that.
std::optional<bool> logged_as_streaming(const std::string& bus) {
  const Fd log(::open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  const std::string prefix = text(" ", bus, ": uvc: uvc_function_");
  std::optional<bool> streaming;
  std::array<char, 8192> record{};
  while (log) {
    const ssize_t length = ::read(log.get(), record.data(), record.size());
    if (length < 0 && errno == EPIPE) continue;  // some records were overwritten
    if (length <= 0) break;
    std::string_view line(record.data(), length);
    line = line.substr(0, line.find('\n'));
    const size_t start = line.find(prefix);
    if (start == std::string_view::npos) continue;
    line.remove_prefix(start + prefix.size());
    if (!line.starts_with("get_alt")) streaming = line.starts_with("set_alt(") && line.ends_with(", 1)");
  }
  return streaming;
}

}  // namespace

GadgetFunction::GadgetFunction(const VideoDevice& gadget)
    : bus_(gadget.info().bus), controller_(controller_of(gadget.path())) {}

bool GadgetFunction::host_streams() const {
  const std::string state = first_line(controller_ + "/state");
  return (state.empty() || state == "configured") && logged_as_streaming(bus_).value_or(true);
}

}  // namespace v4l2dmabuf
