#include "stream/endpoint.hpp"

#include <algorithm>
#include <cerrno>

#include "stream/catalog.hpp"
#include "v4l2/connector.hpp"
#include "v4l2/text.hpp"

namespace v4l2dmabuf {

Endpoint::Endpoint(GstElement* element, Direction direction, GstDebugCategory* category)
    : direction_(direction), reporter_(element, direction, category) {
  settings_.device = default_device(direction);
  reporter_.set_device(settings_.device);
}

Settings Endpoint::settings() const {
  const std::lock_guard lock(mutex_);
  return settings_;
}

void Endpoint::change(const std::function<void(Settings&)>& edit) {
  std::shared_ptr<Handle> outdated;
  {
    const std::lock_guard lock(mutex_);
    const Settings::Picture before = settings_.picture;
    edit(settings_);
    if (settings_.picture != before && !started_) outdated = handle_;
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

const Settings& Endpoint::current() {
  if (changed_ && changed_.exchange(false)) current_ = settings();
  return current_;
}

std::shared_ptr<Handle> Endpoint::handle() const {
  const std::lock_guard lock(mutex_);
  return handle_;
}

Ref<GstCaps> Endpoint::caps(GstCaps* filter) const {
  try {
    return device_caps(handle().get(), settings(), filter);
  } catch (const Error& error) {
    // A query cannot fail, and empty caps would hide the cause. Setting the format will report it.
    reporter_.log(error.what());
    return device_caps(nullptr, {}, filter);
  }
}

bool Endpoint::set_control(uint32_t id, int32_t value) {
  const auto open = handle();
  return warn(controls_.set(open ? &open->device() : nullptr, id, value));
}

std::optional<int32_t> Endpoint::control(uint32_t id) const {
  const auto open = handle();
  return controls_.get(open ? &open->device() : nullptr, id);
}

void Endpoint::set_extra_controls(const GstStructure* controls) {
  const auto open = handle();
  warn(controls_.set_extra(open ? &open->device() : nullptr, controls));
}

bool Endpoint::warn(const ControlWishes::Warnings& warnings) {
  for (const Error& warning : warnings) reporter_.warning(warning);
  return warnings.empty();
}

void Endpoint::open() {
  close();
  const Settings wanted = settings();
  opened_as_ = wanted.device;
  reporter_.set_device(wanted.device);
  try {
    adopt(std::make_shared<Handle>(wanted.device, direction_));
  } catch (const Error& error) {
    if (!wanted.reconnect || (error.fault() != Fault::NotFound && error.fault() != Fault::Disconnected))
      throw;
  }
}

void Endpoint::adopt(const std::shared_ptr<Handle>& handle) {
  select_connector(*handle);
  identity_.emplace(handle->device());
  reporter_.set_device(handle->device().path());
  reporter_.log(
      text("opened '", handle->device().info().card, "' of driver ", handle->device().info().driver));
  {
    const std::lock_guard lock(mutex_);
    handle_ = handle;
  }
  warn(controls_.apply(handle->device()));
}

void Endpoint::close() {
  identity_.reset();
  const std::lock_guard lock(mutex_);
  handle_.reset();
}

void Endpoint::start() {
  stats_.reset();
  reporter_.forget();
  stall_ = {};
  waiter_.resume();
  const Settings& wanted = current();
  if (wanted.max_buffers != 0 && wanted.min_buffers > wanted.max_buffers) {
    throw Error(
        Fault::Format, "starting failed",
        text("min-buffers (", wanted.min_buffers, ") is above max-buffers (", wanted.max_buffers, ")"),
        "Change either, or set it to 0");
  }
  // A device that was lost in an earlier run is looked for under its identity, not its old name.
  const bool still_lost = !handle() && identity_ && wanted.reconnect;
  const bool stale = !handle() || handle()->device().unplugged();
  if (opened_as_ != wanted.device || (stale && !still_lost)) open();
  if (!handle()) reporter_.event("disconnected");
  warn_of_io_mode();
  started_ = true;
}

void Endpoint::warn_of_io_mode() {
  const Settings& wanted = current();
  const auto open = handle();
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

void Endpoint::select_connector(Handle& handle) const {
  const Settings::Picture wanted = settings().picture;
  const Device& device = handle.device();
  if (wanted.connector >= 0 && v4l2dmabuf::select_connector(device, wanted.connector))
    handle.modes().forget();
  if (wanted.standard == 0 || get_standard(device) == wanted.standard) return;
  handle.modes().forget();
  if (!set_standard(device, wanted.standard)) {
    reporter_.warning({Fault::Format, "VIDIOC_S_STD failed", "the connector does not have this norm",
                       "v4l2-ctl --list-standards shows the valid ones", EINVAL});
  }
}

void Endpoint::wait(std::vector<pollfd>& watched, Deadline deadline) {
  constexpr uint64_t kLongest = UINT64_C(1) << 62U;
  const uint64_t timeout = std::min(current().timeout, kLongest);
  if (timeout != 0 && !stall_.reported) {
    const Deadline now = Clock::now();
    if (!stall_.since) stall_.since = now;
    const Deadline due = *stall_.since + std::chrono::nanoseconds(timeout);
    stall_.reported = now >= due;
    if (stall_.reported) reporter_.event("timeout");
    if (!stall_.reported) deadline = std::min(deadline, due);
  }
  waiter_.wait(watched, deadline);
}

void Endpoint::announce_copy(CopyReason reason) {
  stats_.copy_reason = describe(reason).name;
  if (current().copy_policy == CopyPolicy::Never)
    throw copy_error("copy-policy=never forbids a copy", reason);
  reporter_.copy_warning("copying frames", reason);
}

Error Endpoint::diagnose(const Error& error) const {
  const auto open = handle();
  if (error.fault() == Fault::Disconnected || !open || !open->device().unplugged()) return error;
  return error.because(ENODEV);
}

bool Endpoint::give_up_export(const Error& error) {
  if (error.fault() != Fault::NoExport) return false;
  reporter_.log(error.what());
  handle()->give_up_export();
  if (current().io_mode == IoMode::DmaBuf) warn_of_io_mode();
  return true;
}

bool Endpoint::lose_device(const Error& error) {
  // EIO is a queue that has failed for good. Reopening is all that can be tried, and USB may be mid-unplug.
  const bool lost = diagnose(error).fault() == Fault::Disconnected || error.code() == EIO;
  if (!lost || !current().reconnect) return false;
  reporter_.log(error.what());
  {
    const std::lock_guard lock(mutex_);
    handle_.reset();
  }
  reporter_.event("disconnected");
  return true;
}

std::shared_ptr<Handle> Endpoint::find_again() const {
  std::vector<std::string> paths = identity_ ? video_nodes() : std::vector<std::string>();
  paths.insert(paths.begin(), opened_as_);
  for (const std::string& path : paths) {
    if (identity_ && !identity_->could_be(path)) continue;
    try {
      auto found = std::make_shared<Handle>(path, direction_);
      if (!identity_ || identity_->is(found->device())) return found;
    } catch (const Error& error) {
      // A new node belongs to root until udev has seen it. But a node of the wrong kind will not improve.
      if (!identity_ && error.fault() == Fault::WrongDevice) throw;
    }
  }
  return nullptr;
}

bool Endpoint::reconnect() {
  const std::shared_ptr<Handle> found = find_again();
  if (!found) return false;
  try {
    adopt(found);
  } catch (const Error& error) {
    if (error.fault() == Fault::Format) throw;
    return false;
  }
  stats_.reconnects++;
  reporter_.event("reconnected");
  return true;
}

}  // namespace v4l2dmabuf
