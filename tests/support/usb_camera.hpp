// A USB camera on the real uvcvideo driver, plugged in for as long as this object lives.
#pragma once

#include <optional>

#include "support/node.hpp"
#include "support/process.hpp"

namespace test {

class UsbCamera {
 public:
  // `options` are those of tests/usb_camera. It has MJPEG at each of `jpeg_sizes`, which are like "640x480".
  explicit UsbCamera(const std::string& options = "", int port = 0,
                     const std::vector<std::string>& jpeg_sizes = {});
  UsbCamera(const UsbCamera&) = delete;
  UsbCamera& operator=(const UsbCamera&) = delete;
  ~UsbCamera();

  [[nodiscard]] const std::string& node() const { return node_; }
  // For a launch line.
  [[nodiscard]] std::string device() const { return "device=" + node_; }
  // See `usb-camera --help`. SIGSTOP makes it hang.
  void signal(int number) const { process_->signal(number); }
  // How many of the lines that the camera has printed begin like this: "probe", "commit", "start" or "stop".
  [[nodiscard]] int count(const std::string& request) const;
  // This kernel's name for a control, given today's. Linux 5.10 has older ones.
  [[nodiscard]] static std::string control(const std::string& name);

 private:
  std::optional<Process> process_;
  std::string log_;
  std::string node_;
};

}  // namespace test
