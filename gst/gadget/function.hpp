// The USB function behind a gadget's video node: what its descriptors offer, and how its bus stands.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "v4l2/format.hpp"

namespace v4l2dmabuf {

// A host names a format and a frame by its place in these lists, counted from one.
struct GadgetFormat {
  struct Frame {
    Size size;
    uint32_t bytes = 0;  // of the largest picture
    std::vector<Fraction> rates;
  };

  uint32_t fourcc = 0;
  std::vector<Frame> frames;
};

// Empty unless every format has a frame, and every frame a rate.
std::vector<GadgetFormat> read_gadget_formats(const VideoDevice& gadget);

// What no ioctl tells. It comes from sysfs and configfs, and without those is the kernel's default.
class GadgetFunction {
 public:
  explicit GadgetFunction(const VideoDevice& gadget);

  [[nodiscard]] uint8_t streaming_interface() const { return setting("streaming/bInterfaceNumber", 1); }
  // The bytes that the endpoint carries in one service interval, at the bus's present speed.
  [[nodiscard]] uint32_t payload_size() const;
  // For a program that has missed the events. Where nothing tells, a connected host is taken to stream.
  [[nodiscard]] bool host_streams() const;

 private:
  [[nodiscard]] uint32_t setting(const char* name, uint32_t usual) const;

  std::string bus_;         // the gadget's name in the kernel's log
  std::string controller_;  // its folder in sysfs
  std::string function_;    // its folder in configfs
  uint32_t packet_size_, burst_;
};

}  // namespace v4l2dmabuf
