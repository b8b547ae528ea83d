#include "sink/audience.hpp"

#include "sink/host_stream.hpp"

namespace v4l2dmabuf {

Audience::Audience(GstBaseSink* sink, ElementCore& core, Listener& listener)
    : sink_(sink), core_(core), listener_(listener), camera_(sink, core.reporter()) {}

void Audience::start() {
  const std::shared_ptr<ProbedDevice> device = core_.device();
  primed_ = false;
  can_tell_ = !device || attach(*device);
  announce();
  if (!can_tell_) return;
  if (events_) follow();  // so that a host that already streams gets the first frame
  waiter_.emplace();
  thread_ = std::thread([this] { run(); });
}

void Audience::stop() {
  if (thread_.joinable()) {
    waiter_->interrupt();
    thread_.join();
  }
  waiter_.reset();
  detach();
  session_ = 0;
  reading_ = false;
}

// False if the device cannot tell of its readers.
bool Audience::attach(const ProbedDevice& device) {
  std::unique_ptr<ReaderEvents> events;
  if (device.has(Habit::StartsWithHost)) {
    auto host = std::make_unique<UsbHost>(device, core_.settings().answer_host ? &camera_ : nullptr);
    host_ = host.get();
    events = std::move(host);
  } else if (device.has(Habit::FeedsReaders)) {
    events = ReaderEvents::of_loopback(device);
  }
  const std::lock_guard lock(events_mutex_);
  events_ = std::move(events);
  return events_ != nullptr;
}

void Audience::detach() {
  host_ = nullptr;
  const std::lock_guard lock(events_mutex_);
  events_.reset();
}

void Audience::run() {
  try {
    while (step()) {
    }
    can_tell_ = false;
    announce();
  } catch (const Interrupted&) {
    LOG_DEBUG(core_.log(), "no longer following the readers");
  } catch (const Error& error) {
    detach();
    core_.reporter().error(error);
  } catch (const std::exception& error) {
    detach();
    core_.reporter().error(
        {Fault::NoMemory, "following the readers failed", error.what(), "Free some memory"});
  }
}

// False if the device that has appeared cannot tell of its readers.
bool Audience::step() {
  std::vector<pollfd> watched;
  if (events_) watched.push_back({events_->fd(), POLLPRI, 0});  // a stopped queue would fail any other
  waiter_->wait(watched, events_ ? kNever : Clock::now() + kRetryInterval);
  const std::shared_ptr<ProbedDevice> found = events_ ? nullptr : listener_.look_for_device();
  try {
    if (found && !attach(*found)) return false;
    if (events_) follow();
  } catch (const Error& error) {
    end_session();
    listener_.device_lost(error);
    detach();  // an unbind waits for every handle to be closed
  }
  return true;
}

// Only the outcome of all the events that wait is acted on: starting a queue during an unbind hangs the
// kernel.
void Audience::follow() {
  busy_ = std::this_thread::get_id();
  events_->read();
  if (events_->session() != session_) end_session();
  const std::optional<HostMode> mode = host_ != nullptr ? host_->mode() : std::nullopt;
  const bool starts = events_->session() != session_ && (host_ == nullptr || listener_.host_started(mode));
  busy_ = std::thread::id();
  if (!starts) return;
  session_ = events_->session();
  reading_ = true;
  announce();
  const std::optional<VideoMode> chosen = mode ? video_mode_of(*mode) : std::nullopt;
  Ref<GstCaps> caps = chosen ? to_caps(*chosen) : Ref<GstCaps>(gst_pad_get_current_caps(sink_->sinkpad));
  if (!caps) caps.reset(gst_caps_new_any());
  core_.reporter().event("reader-started", Ref<GstStructure>(gst_structure_new(
                                               "fields", "caps", GST_TYPE_CAPS, caps.get(), nullptr)));
}

void Audience::end_session() {
  if (std::exchange(session_, 0) == 0) return;
  if (host_ != nullptr) listener_.host_stopped();
  reading_ = false;
  announce();
  core_.reporter().event("reader-stopped");
}

bool Audience::up_to_date() const {
  const std::lock_guard lock(events_mutex_);
  pollfd watched{events_ ? events_->fd() : -1, POLLPRI, 0};
  peek(&watched, 1);
  const std::thread::id busy = busy_;  // read second: the thread is busy before it takes an event
  return events_ && watched.revents == 0 && (busy == std::thread::id() || busy == std::this_thread::get_id());
}

void Audience::announce() {
  const std::lock_guard lock(need_mutex_);
  const Need known = reading_ || !primed_ ? Need::Frames : Need::Nothing;
  const Need need = can_tell_ ? known : Need::Unknown;
  if (need != need_of(&sink_->element)) announce_need(&sink_->element, sink_->sinkpad, need);
}

}  // namespace v4l2dmabuf
