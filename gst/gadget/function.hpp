// The USB function behind a gadget's video node: how its bus stands.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "v4l2/format.hpp"

namespace v4l2dmabuf {

// What no ioctl tells.
class GadgetFunction {
 public:
  explicit GadgetFunction(const VideoDevice& gadget);

  // For a program that has missed the events. Where nothing tells, a connected host is taken to stream.
  [[nodiscard]] bool host_streams() const;

 private:
  std::string bus_;         // the gadget's name in the kernel's log
  std::string controller_;  // its folder in sysfs
};

}  // namespace v4l2dmabuf
