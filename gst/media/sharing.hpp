// How sources on one media graph keep out of each other's way, in one process or in several. Both are
// advisory locks, which the kernel drops when their holder dies.
#pragma once

#include <mutex>

#include "v4l2/device.hpp"
#include "v4l2/waiter.hpp"

namespace v4l2dmabuf::media {

// The right to change a graph or to start a stream on it. The kernel checks every branch at a start, so no
// other source may be halfway through a change then.
class Turns {
 public:
  using Turn = std::unique_lock<Turns>;

  explicit Turns(const Device& media_node) : media_node_(media_node) {}

  // A thread may take it again. A holder that takes seconds is stopped or stuck, and is not waited for any
  // longer. A waiter makes the wait end in a flush.
  [[nodiscard]] Turn take(const Waiter* waiter);
  void unlock();

 private:
  const Device& media_node_;
  std::recursive_mutex mutex_;
  int depth_ = 0;
};

// A claim says that the node's path is set up for a stream, before its queue has an owner.
void set_claim(const Device& node, bool claimed);
// By another handle.
bool is_claimed(const Device& node);

}  // namespace v4l2dmabuf::media
