#include "device/element_core.hpp"

#include <algorithm>
#include <cerrno>

#include "device/device_caps.hpp"
#include "media/sensors.hpp"
#include "v4l2/connector.hpp"
#include "v4l2/node_search.hpp"
#include "v4l2/text.hpp"

namespace v4l2dmabuf {
namespace {

// What the user has chosen the device by.
std::string choice_of(const Settings& settings) {
  return text(settings.finds_node() ? "" : settings.device, "\n", settings.sensor);
}

}  // namespace

ElementCore::ElementCore(GstElement* element, Direction direction, GstDebugCategory* category)
    : direction_(direction),
      log_(category, element),
      reporter_(element, direction, log_),
      waiter_(direction == Direction::Capture ? kRetryInterval : std::chrono::milliseconds()),
      controls_(direction, reporter_,
                [this] { change([](Settings& settings) { settings.picture.restarts++; }); }) {
  settings_.device = default_device(direction);
  reporter_.set_device(settings_.device);
}

Settings ElementCore::settings() const {
  const std::lock_guard lock(mutex_);
  return settings_;
}

void ElementCore::change(const std::function<void(Settings&)>& edit) {
  std::shared_ptr<ProbedDevice> outdated;
  {
    const std::lock_guard lock(mutex_);
    const Settings::Picture before = settings_.picture;
    edit(settings_);
    if (settings_.picture != before && !started_) outdated = device_;
  }
  changed_ = true;
  waiter_.wake();
  try {
    // So that a caps query in the READY state answers for the new connector.
    if (outdated) select_connector(*outdated);
  } catch (const Error& error) {
    reporter_.warning(error);
  }
}

const Settings& ElementCore::current() {
  if (changed_ && changed_.exchange(false)) current_ = settings();
  return current_;
}

std::shared_ptr<ProbedDevice> ElementCore::device() const {
  const std::lock_guard lock(mutex_);
  return device_;
}

Ref<GstCaps> ElementCore::caps(GstCaps* filter) const {
  try {
    Ref<GstCaps> answer = device_caps(device().get(), settings(), filter);
    LOG_DEBUG(log_, "caps query for ", filter != nullptr ? to_string(filter) : "anything", " gives ",
              to_string(answer.get()));
    return answer;
  } catch (const Error& error) {
    // A query cannot fail, and empty caps would hide the cause. Setting the format will report it.
    LOG_INFO(log_, error.what());
    return device_caps(nullptr, {}, filter);
  }
}

void ElementCore::open() {
  close();
  const Settings wanted = settings();
  opened_with_ = wanted;
  reporter_.set_device(wanted.finds_node() ? "sensor=" + wanted.sensor : wanted.device);
  try {
    adopt(open_node(""));
  } catch (const Error& error) {
    if (!wanted.reconnect || !(error.fault() == Fault::NotFound || Outage().may_pass(error))) throw;
  }
}

// With no path, the node is the one that the settings name.
std::shared_ptr<ProbedDevice> ElementCore::open_node(std::string path) const {
  const Settings& wanted = opened_with_;
  if (path.empty())
    path = wanted.finds_node() ? node_of_sensor(wanted.sensor, log_)
                               : find_node(wanted.device, direction_, log_);
  return std::make_shared<ProbedDevice>(path, direction_, log_, wanted.sensor);
}

void ElementCore::adopt(const std::shared_ptr<ProbedDevice>& device) {
  select_connector(*device);
  if (identity_) {
    identity_->moved_to(*device);
  } else {
    const bool described = !opened_with_.finds_node() && is_description(opened_with_.device);
    identity_.emplace(*device, described ? opened_with_.device : "");
  }
  reporter_.set_device(device->path());
  const DeviceInfo& info = device->info();
  LOG_INFO(log_, "opened ", device->path(), ": '", info.card, "' of driver ", info.driver, " on ", info.bus,
           ", Linux ", info.version >> 16U, ".", info.version >> 8U & 0xffU,
           device->multiplanar() ? ", multi-planar" : ", single-planar");
  {
    const std::lock_guard lock(mutex_);
    device_ = device;
  }
  edid_.forget();
  controls_.attach(device);
}

void ElementCore::close() {
  identity_.reset();
  const std::lock_guard lock(mutex_);
  device_.reset();
}

void ElementCore::start() {
  stats_.reset();
  reporter_.forget();
  stall_ = {};
  outage_ = {};
  trial_frames_ = 0;
  waiter_.resume();
  const Settings& wanted = current();
  if (wanted.max_buffers != 0 && wanted.min_buffers > wanted.max_buffers) {
    throw Error(
        Fault::Format, "starting failed",
        text("min-buffers (", wanted.min_buffers, ") is above max-buffers (", wanted.max_buffers, ")"),
        "Change either, or set it to 0");
  }
  edid_ = EdidSetup(wanted.edid);
  try {
    open_for_start();
  } catch (const Error& error) {
    if (!lose_device(error)) throw;
  }
  if (!device() && outage_.begin()) reporter_.event("disconnected");
  warn_of_io_mode();
  started_ = true;
  controls_.set_started(true);
}

void ElementCore::stop() {
  started_ = false;
  controls_.set_started(false);
}

void ElementCore::open_for_start() {
  const Settings& wanted = current();
  const bool stale = !device() || device()->unplugged();
  if (choice_of(opened_with_) != choice_of(wanted) || (stale && !(identity_ && wanted.reconnect))) {
    open();
  } else if (stale) {
    // A device that has been lost is looked for by its identity, since its old name may be another's now.
    drop_device();
    if (const std::shared_ptr<ProbedDevice> found = find_again()) adopt(found);
  }
  if (device()) probe_queue();
}

void ElementCore::probe_queue() const {
  device()->probe_queue();
  const QueueSupport support = device()->support();
  LOG_INFO(log_, "the queue ", support.exports ? "exports" : "does not export", ", ",
           support.imports ? "imports" : "does not import", " and ",
           support.orphans ? "orphans" : "does not orphan", " its buffers");
}

void ElementCore::drop_device() {
  if (identity_ && device()) identity_->note_twins();
  const std::lock_guard lock(mutex_);
  device_.reset();
}

void ElementCore::warn_of_io_mode() {
  const Settings& wanted = current();
  const auto open = device();
  const char* cause = nullptr;
  if (wanted.io_mode == IoMode::ReadWrite || wanted.io_mode == IoMode::UserPointer) {
    cause = "rw and userptr are not supported";
  } else if (open && wanted.io_mode == IoMode::DmaBuf && !open->support().exports) {
    cause = "the driver cannot export dma-bufs";
  } else if (open && wanted.io_mode == IoMode::DmaBufImport && !open->support().imports) {
    cause = "the driver cannot import dma-bufs";
  }
  if (cause != nullptr)
    reporter_.warning({Fault::Format, "using io-mode=auto", cause, "Leave io-mode unset"});
}

void ElementCore::select_connector(ProbedDevice& device) const {
  const Settings::Picture wanted = settings().picture;
  if (wanted.connector >= 0 && v4l2dmabuf::select_connector(device, wanted.connector)) device.forget_modes();
  const Device& receiver =
      device.media() != nullptr && device.media()->bridge() != nullptr ? *device.media()->bridge() : device;
  if (wanted.standard == 0 || get_standard(receiver) == wanted.standard) return;
  device.forget_modes();
  if (!set_standard(receiver, wanted.standard)) {
    reporter_.warning({Fault::Format, "VIDIOC_S_STD failed", "the connector does not have this norm",
                       "v4l2-ctl --list-standards shows the valid ones", EINVAL});
  }
}

Signal ElementCore::prepare_input(ProbedDevice& device) {
  select_connector(device);
  controls_.prepare();
  const Signal signal = device.signal();
  edid_.serve(signal, reporter_, waiter_);
  return signal;
}

Deadline ElementCore::check_timeout() {
  constexpr uint64_t kLongest = UINT64_C(1) << 62U;
  const uint64_t timeout = std::min(current().timeout, kLongest);
  if (timeout == 0 || stall_.reported) return kNever;
  const Deadline now = Clock::now();
  if (!stall_.since) stall_.since = now;
  const Deadline due = *stall_.since + std::chrono::nanoseconds(timeout);
  if (now < due) return due;
  stall_.reported = true;
  reporter_.event("timeout");
  return kNever;
}

void ElementCore::wait(std::vector<pollfd>& watched, Deadline deadline) {
  waiter_.wait(watched, std::min(deadline, check_timeout()));
}

void ElementCore::sleep(Clock::duration duration) {
  std::vector<pollfd> none;
  const Deadline end = Clock::now() + duration;
  while (Clock::now() < end) wait(none, end);
}

void ElementCore::announce_copy(CopyReason reason) {
  const char* name = describe(reason).name;
  const bool is_new = stats_.copy_reason.exchange(name) != name;
  LOG_AT(log_, is_new ? LogLevel::Debug : LogLevel::Buffer, SourceLocation::current(),
         "copying a frame: ", describe(reason).cause);
  if (current().copy_policy == CopyPolicy::Never)
    throw copy_error("copy-policy=never forbids a copy", reason);
  reporter_.copy_warning("copying frames", reason);
}

Error ElementCore::diagnose(const Error& error) const {
  const auto open = device();
  if (error.fault() == Fault::Disconnected || !open || !open->unplugged()) return error;
  return error.because(ENODEV);
}

bool ElementCore::give_up_export(const Error& error) {
  if (error.fault() != Fault::NoExport) return false;
  LOG_INFO(log_, error.what());
  device()->give_up_export();
  if (current().io_mode == IoMode::DmaBuf) warn_of_io_mode();
  return true;
}

void ElementCore::count_frame() {
  // An output takes a few frames before it shows whether it returns any.
  constexpr uint32_t kOutputTrial = 4;
  progress();
  if (!outage_.works() && (direction_ == Direction::Capture || ++trial_frames_ >= kOutputTrial) &&
      outage_.end(Clock::now())) {
    stats_.reconnects++;
    reporter_.event("reconnected");
  }
  stats_.frames++;
}

void ElementCore::warn_once(const Error& error) {
  if (outage_.warn()) reporter_.warning(error);
}

void ElementCore::note_failure(const Error& error) {
  LOG_INFO(log_, error.what());
  trial_frames_ = 0;
  if (outage_.fail(error, Clock::now())) warn_once(error);
}

bool ElementCore::lose_device(const Error& error) {
  const Error diagnosis = diagnose(error);
  if (!current().reconnect || !outage_.may_pass(diagnosis)) return false;
  drop_device();
  note_failure(diagnosis);
  if (outage_.begin()) reporter_.event("disconnected");
  return true;
}

std::shared_ptr<ProbedDevice> ElementCore::find_again() {
  std::vector<std::string> paths = identity_ ? video_nodes() : std::vector<std::string>();
  paths.insert(paths.begin(), identity_ ? opened_with_.device : "");
  for (const std::string& path : paths) {
    if (identity_ && !identity_->could_be(path)) continue;
    try {
      auto found = open_node(path);
      if (found->captures()) found->require_writer();
      if (!identity_ || identity_->is(*found)) return found;
    } catch (const Error& error) {
      LOG_DEBUG(log_, path, ": ", error.what());
      // A new node belongs to root until udev has seen it. But a node of the wrong kind will not improve.
      if (!identity_ && error.fault() == Fault::WrongDevice) throw;
      if (error.fault() == Fault::Io || error.fault() == Fault::Busy) note_failure(error);
    }
  }
  return nullptr;
}

bool ElementCore::reconnect() {
  if (Clock::now() < outage_.retry_at()) return false;
  const std::shared_ptr<ProbedDevice> found = find_again();
  if (!found) return false;
  try {
    adopt(found);
    probe_queue();
    return true;
  } catch (const Error& error) {
    if (!lose_device(error)) throw;
    return false;
  }
}

}  // namespace v4l2dmabuf
