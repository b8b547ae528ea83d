#include "media/sharing.hpp"

#include <fcntl.h>
#include <sys/file.h>

#include <cerrno>
#include <thread>

namespace v4l2dmabuf::media {
namespace {

// Not flock(), which scripts use on video nodes for their own ends.
struct flock first_byte(short type) {
  struct flock range{};
  range.l_type = type;
  range.l_len = 1;
  return range;
}

}  // namespace

// Not lockf(), with which libcamera holds the media node for as long as it runs.
Turns::Turn Turns::take(const Waiter* waiter) {
  constexpr auto kStep = std::chrono::milliseconds(2);
  constexpr int kSteps = 2500;
  std::unique_lock lock(mutex_);
  for (int step = 0; depth_ == 0 && step < kSteps; step++) {
    if (flock(media_node_.fd(), LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) break;
    if (waiter != nullptr) {
      waiter->sleep(kStep);
    } else {
      std::this_thread::sleep_for(kStep);
    }
  }
  depth_++;
  lock.release();
  return {*this, std::adopt_lock};
}

void Turns::unlock() {
  if (--depth_ == 0) flock(media_node_.fd(), LOCK_UN);
  mutex_.unlock();
}

void set_claim(const Device& node, bool claimed) {
  struct flock range = first_byte(claimed ? F_RDLCK : F_UNLCK);
  fcntl(node.fd(), F_OFD_SETLK, &range);
}

bool is_claimed(const Device& node) {
  struct flock range = first_byte(F_WRLCK);
  return fcntl(node.fd(), F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

}  // namespace v4l2dmabuf::media
