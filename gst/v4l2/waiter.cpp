#include "v4l2/waiter.hpp"

#include <sys/eventfd.h>

#include <algorithm>
#include <cerrno>

#include "v4l2/error.hpp"

namespace v4l2dmabuf {
namespace {

int milliseconds_until(Deadline deadline) {
  if (deadline == kNever) return -1;
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - Clock::now());
  return static_cast<int>(std::clamp<int64_t>(left.count(), 0, INT32_MAX));
}

}  // namespace

// An element's constructor cannot fail, so the first wait reports a failure here.
Waiter::Waiter() : event_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)), failure_(event_ ? 0 : errno) {}

void Waiter::interrupt() {
  interrupted_ = true;
  wake();
}

void Waiter::wake() const {
  eventfd_write(event_.get(), 1);
}

void Waiter::wait(std::vector<pollfd>& watched, Deadline deadline) const {
  if (interrupted_) throw Interrupted{};
  if (failure_ != 0) throw Error::from_errno("eventfd", failure_);
  for (pollfd& entry : watched) entry.revents = 0;
  watched.push_back({event_.get(), POLLIN, 0});
  const int code = ::poll(watched.data(), watched.size(), milliseconds_until(deadline)) < 0 ? errno : 0;
  eventfd_t count = 0;
  if (watched.back().revents != 0) eventfd_read(event_.get(), &count);
  watched.pop_back();
  if (interrupted_) throw Interrupted{};
  if (code != 0 && code != EINTR) throw Error::from_errno("poll", code);
}

void Waiter::sleep(Clock::duration duration) const {
  std::vector<pollfd> none;
  wait(none, Clock::now() + duration);
}

void rest_after_false_alarm(short revents, const Waiter& waiter) {
  if ((revents & (POLLERR | POLLHUP | POLLNVAL)) != 0) throw Error::from_errno("poll", EIO);
  waiter.sleep(std::chrono::milliseconds(2));  // a driver that cannot poll is always "ready"
}

void peek(pollfd* watched, size_t count) {
  // A failure leaves `revents` clear, which callers read as "not yet" and follow with a real wait.
  std::for_each_n(watched, count, [](pollfd& entry) { entry.revents = 0; });
  ::poll(watched, count, 0);
}

}  // namespace v4l2dmabuf
