// What source and sink have in common: settings, counters, and a device that may come and go.
#pragma once

#include <functional>

#include "device/edid_setup.hpp"
#include "device/gst_log.hpp"
#include "device/outage.hpp"
#include "device/probed_device.hpp"
#include "device/reporter.hpp"
#include "device/saved_controls.hpp"
#include "device/stats.hpp"
#include "v4l2/nodes.hpp"

namespace v4l2dmabuf {

class ElementCore {
 public:
  ElementCore(GstElement* element, Direction direction, GstDebugCategory* category);

  // From any thread.

  [[nodiscard]] Settings settings() const;
  void change(const std::function<void(Settings&)>& edit);
  // Null while the device is closed or unplugged.
  [[nodiscard]] std::shared_ptr<ProbedDevice> device() const;

  // The answer to a caps query: everything that the element can handle while there is no device.
  [[nodiscard]] Ref<GstCaps> caps(GstCaps* filter) const;

  // False if the device did not take the value. The reason is posted as a warning.
  bool set_control(uint32_t id, int32_t value) { return controls_.set(id, value); }
  [[nodiscard]] std::optional<int32_t> control(uint32_t id) const { return controls_.get(id); }
  [[nodiscard]] SavedControls& controls() { return controls_; }

  [[nodiscard]] Direction direction() const { return direction_; }
  [[nodiscard]] const GstLog& log() const { return log_; }
  [[nodiscard]] Reporter& reporter() { return reporter_; }
  [[nodiscard]] Stats& stats() { return stats_; }
  [[nodiscard]] Waiter& waiter() { return waiter_; }
  [[nodiscard]] GstElement* element() const { return reporter_.element(); }

  // From state changes.

  // With `reconnect`, a device that is missing, or fails in a way that may pass, is no error.
  void open();
  void close();
  void start();
  void stop();

  // From the streaming thread.

  // The settings. Unlike settings(), this copies them only after a change.
  const Settings& current();
  void select_connector(ProbedDevice& device) const;
  // For a camera whose queue is idle: the connector, the controls and the EDID, on which its modes depend.
  Signal prepare_input(ProbedDevice& device);
  // For after a sensor's format was set, which resets some of its controls.
  void restore_controls() { controls_.restore(); }
  // Waits like Waiter, and posts the timeout message once if progress() is not called for too long.
  void wait(std::vector<pollfd>& watched, Deadline deadline);
  void sleep(Clock::duration duration);
  // For an element that makes no progress without waiting. Returns when the message is next due.
  Deadline check_timeout();
  void progress() { stall_ = {}; }
  // A frame has been pushed or shown. After an outage, that is when the device counts as reconnected.
  void count_frame();
  // Says nothing if there has been such a warning since the last frame.
  void warn_once(const Error& error);
  // Call before a copy: throws if copy-policy forbids it, else warns.
  void announce_copy(CopyReason reason);
  // The error to report for one that a device operation threw: any failure may be the first sign of an
  // unplug.
  [[nodiscard]] Error diagnose(const Error& error) const;
  // If the error says that the driver cannot export, does without from now on. The step is then worth
  // repeating.
  bool give_up_export(const Error& error);
  // Closes the device, if the error may pass and `reconnect` is set.
  bool lose_device(const Error& error);
  // Looks once for the lost device, unless it is too soon after its last failure.
  bool reconnect();

 private:
  struct Stall {
    std::optional<Deadline> since;
    bool reported = false;
  };

  [[nodiscard]] std::shared_ptr<ProbedDevice> open_node(std::string path) const;
  void adopt(const std::shared_ptr<ProbedDevice>& device);
  void open_for_start();
  [[nodiscard]] std::shared_ptr<ProbedDevice> find_again();
  void note_failure(const Error& error);
  void probe_queue() const;
  void drop_device();
  void warn_of_io_mode();

  Direction direction_;
  GstLog log_;
  Reporter reporter_;
  Stats stats_;
  Waiter waiter_;
  SavedControls controls_;
  EdidSetup edid_;

  mutable std::mutex mutex_;  // guards the next two, and is never held across a call
  Settings settings_;
  std::shared_ptr<ProbedDevice> device_;

  std::atomic<bool> changed_ = true;
  std::atomic<bool> started_ = false;
  Settings current_;
  Settings opened_with_;
  std::optional<Identity> identity_;
  Stall stall_;
  Outage outage_;
  uint32_t trial_frames_ = 0;
};

}  // namespace v4l2dmabuf
