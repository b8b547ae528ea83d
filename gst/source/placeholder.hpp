// The frame that stands in for the camera's while there is no picture: the last one, or a black one.
#pragma once

#include "device/element_core.hpp"
#include "format/allocation.hpp"
#include "format/caps.hpp"
#include "format/jpeg.hpp"

namespace v4l2dmabuf {

class Placeholder {
 public:
  explicit Placeholder(ElementCore& core) : core_(core) {}

  // What downstream has been told, and what it has answered.
  void set_mode(const VideoMode& mode);
  void set_allocation(const DownstreamAllocation& allocation);
  [[nodiscard]] const std::optional<VideoMode>& mode() const { return mode_; }

  // The camera's frame is about to be pushed.
  void note(GstBuffer* frame);
  // The stream ends. A frame that would keep the device or a pool busy is replaced with a copy.
  void leave_stream(bool orphans);
  // Null if the property asks for none, or none can be had.
  [[nodiscard]] Ref<GstBuffer> picture();

 private:
  [[nodiscard]] Ref<GstBuffer> make_black() const;
  [[nodiscard]] std::optional<Heap> heap() const;
  [[nodiscard]] Layout layout() const;

  ElementCore& core_;
  std::optional<VideoMode> mode_;
  std::optional<Layout> importer_layout_;
  PlaneSizes min_sizes_{};
  std::optional<JpegSampling> sampling_;
  Ref<GstBuffer> last_, black_;
  bool last_is_lent_ = false;
  bool has_no_black_ = false;
};

}  // namespace v4l2dmabuf
