// Wraps the ioctls that this process makes on one node, to watch them or to imitate another driver.
#pragma once

#include <linux/videodev2.h>

#include <atomic>
#include <cerrno>

#include "support/check.hpp"

namespace test {

struct Ioctl {
  int fd;
  unsigned long request;
  void* argument;

  // Makes the real call. 0 or errno.
  [[nodiscard]] int pass() const;
  template <typename T>
  [[nodiscard]] T& as() const {
    return *static_cast<T*>(argument);
  }
};

// In force while it exists. A later one wraps an earlier one. Handlers run one at a time.
class Quirk {
 public:
  // Returns 0 or errno.
  using Handler = std::function<int(const Ioctl&)>;
  static constexpr unsigned long kEveryIoctl = 0;

  Quirk(const std::string& node, unsigned long request, Handler handler);
  // Always fails with this errno value.
  Quirk(const std::string& node, unsigned long request, int code);
  // Changes nothing, but counts.
  Quirk(const std::string& node, unsigned long request);
  Quirk(const Quirk&) = delete;
  Quirk& operator=(const Quirk&) = delete;
  ~Quirk();

  [[nodiscard]] int calls() const { return calls_; }
  static int dispatch(const Ioctl& call);

 private:
  dev_t device_ = 0;
  unsigned long request_;
  Handler handler_;
  std::atomic<int> calls_ = 0;
  bool running_ = false;
};

// A handler that edits the argument before the call, and one that edits it after a call that succeeds.
template <typename T, typename Edit>
Quirk::Handler before(Edit edit) {
  return [edit](const Ioctl& call) mutable {
    edit(call.as<T>());
    return call.pass();
  };
}

template <typename T, typename Edit>
Quirk::Handler after(Edit edit) {
  return [edit](const Ioctl& call) mutable {
    const int code = call.pass();
    if (code == 0) edit(call.as<T>());
    return code;
  };
}

}  // namespace test
