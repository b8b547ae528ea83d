// For the property on-demand: whether any sink of ours downstream has a reader.
#pragma once

#include "device/element_core.hpp"
#include "device/peers.hpp"

namespace v4l2dmabuf {

class Demand {
 public:
  Demand(GstPad* pad, ElementCore& core) : pad_(pad), core_(core) {}

  // From any thread, for each event that comes from downstream.
  void note(GstEvent* event);

  // The rest is for the streaming thread.
  void reset();
  // True while the camera is to be off.
  [[nodiscard]] bool is_absent() { return core_.current().on_demand && has_lapsed(); }

 private:
  bool has_lapsed();
  [[nodiscard]] Need ask_sinks() const;

  GstPad* pad_;
  ElementCore& core_;
  std::atomic<bool> news_ = false;
  Need need_ = Need::Frames;
  Deadline since_, next_look_;
  bool warned_ = false;
};

}  // namespace v4l2dmabuf
