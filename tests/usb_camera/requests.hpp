// The answers to the host's control requests.
#pragma once

#include <linux/usb/ch9.h>

#include <optional>

#include "sensor.hpp"

namespace usb_camera {

class Requests {
 public:
  // Empty stalls the endpoint, which is how a device refuses.
  using Answer = std::optional<Bytes>;

  Requests(Model& model, Sensor& sensor) : model_(model), sensor_(sensor) {}

  Answer answer(const usb_ctrlrequest& request, const Bytes& data);
  [[nodiscard]] static bool is_probe(const usb_ctrlrequest& request);

 private:
  struct Choice {
    const Mode* mode;
    int rate;
  };

  Answer standard(const usb_ctrlrequest& request);
  Answer negotiate(int selector, int request, const Bytes& data);
  void start();
  Answer control(int entity, int selector, int request, const Bytes& data);
  Answer set(Control& control, const Bytes& data);

  Model& model_;
  Sensor& sensor_;
  const Choice power_on_{model_.modes.data(), model_.modes[0].rates[0]};
  Choice probed_ = power_on_, committed_ = power_on_;
  int error_code_ = 0;
};

}  // namespace usb_camera
