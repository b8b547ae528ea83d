// A value that the user wants a control to have, and what has become of it on the open device.
#pragma once

#include "v4l2/controls.hpp"

namespace v4l2dmabuf {

// Takes a node and then its subdevices, and gives the order in which they get the chance to have this
// control.
std::vector<const Device*> in_order_for(uint32_t id, std::vector<const Device*> devices);

class ControlRequest {
 public:
  // An id from a property or an interface, or a field's name in extra-controls.
  using Key = std::variant<uint32_t, std::string>;

  // Looks a key up on the first of the devices that has it. Lists their controls at most once.
  class Finder {
   public:
    using Found = std::pair<const Device*, Control>;

    explicit Finder(std::vector<const Device*> devices) : devices_(std::move(devices)) {}

    [[nodiscard]] std::optional<Found> find(const Key& key);
    // Of controls that share a name, only the one that find() gives.
    const std::vector<Found>& all();

   private:
    std::vector<const Device*> devices_;
    std::optional<std::vector<Found>> all_;
  };

  // The requests of one call share a `batch`, and later calls have higher ones.
  ControlRequest(Key key, ControlValue value, uint64_t batch)
      : key_(std::move(key)), value_(std::move(value)), batch_(batch) {}

  [[nodiscard]] const Key& key() const { return key_; }
  [[nodiscard]] const ControlValue& value() const { return value_; }
  [[nodiscard]] uint64_t batch() const { return batch_; }

  // Starts afresh on these devices, which must outlive every later call. Says why, if none has the control.
  std::optional<Error> bind(Finder& finder);
  // 0 if no device has the control. Only a request with an id may be asked anything further.
  [[nodiscard]] uint32_t id() const { return control_.id; }
  [[nodiscard]] bool has_flag(uint32_t flags) const { return (control_.flags & flags) != 0; }
  // Writing it again would do the thing again.
  [[nodiscard]] bool is_action() const;

  void write();
  [[nodiscard]] bool refused() const { return refusal_.has_value(); }
  // The control has the value, as far as the driver can tell.
  [[nodiscard]] bool met() const;
  // The automatic control that has taken this one over, if any has.
  [[nodiscard]] std::optional<Control> blocker() const;
  // Why it is not met.
  [[nodiscard]] Error complaint() const;

  bool deferred = false;  // until the stream has stopped
  bool warned = false;

 private:
  Key key_;
  ControlValue value_;
  uint64_t batch_;

  const Device* device_ = nullptr;
  Control control_;
  ControlValue target_;  // in the driver's terms
  std::optional<std::string> refusal_;
};

}  // namespace v4l2dmabuf
