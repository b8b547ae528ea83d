// Explains a refusal of upstream's caps, whose own error will not say why it gave up. Safe to use from any
// thread.
#pragma once

#include "device/element_core.hpp"

namespace v4l2dmabuf {

class Refusals {
 public:
  explicit Refusals(ElementCore& core) : core_(core) {}

  // Many applications read no further than the first error, so one that is likely to be final is a warning at
  // once.
  void note(const GstCaps* caps, bool likely_final);
  // For the end of a stream that never had caps. Throws the last refusal, if there was one.
  void explain() const;
  void forget();

 private:
  ElementCore& core_;
  mutable std::mutex mutex_;
  std::optional<Error> last_;
  bool warned_ = false;
};

}  // namespace v4l2dmabuf
