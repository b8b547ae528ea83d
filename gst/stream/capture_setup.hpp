// Puts a capture device into a mode that downstream takes.
#pragma once

#include <functional>

#include "format/allocation.hpp"
#include "stream/endpoint.hpp"
#include "stream/mode_choice.hpp"
#include "v4l2/connector.hpp"

namespace v4l2dmabuf {

// Constructing it selects the input, locks onto its signal and sets the crop. The queue must be empty.
class CaptureSetup {
 public:
  // Called just before each VIDIOC_S_FMT.
  using Announce = std::function<void(int fd, GstCaps* caps)>;

  CaptureSetup(Endpoint& endpoint, std::shared_ptr<Handle> handle, Announce announce);

  // Sets the mode, in GStreamer's default layout where the driver allows.
  void agree(const GstCaps* peer);
  // Moves to the layout that downstream prefers, as far as the driver goes along.
  void follow(const LayoutWish& wish);
  // Sets another layout of the same video. Empty if the picture would not be where the setup has it.
  std::optional<Format> fit(const Setup& setup);

  [[nodiscard]] Handle& handle() const { return *handle_; }
  [[nodiscard]] const Signal& signal() const { return *signal_; }
  [[nodiscard]] const Settings::Picture& picture() const { return picture_; }
  [[nodiscard]] const Video& video() const { return video_; }
  [[nodiscard]] const Format& format() const { return granted_; }
  // Of the picture, without padded rows or columns.
  [[nodiscard]] Layout layout() const;
  [[nodiscard]] Offer offer() const;

 private:
  void choose_crop();
  [[nodiscard]] Video current_mode() const;
  bool try_mode(const ModeChoice& choice, const GstCaps* peer);
  bool set_mode(const Video& wish);
  void describe(const Video& wish, const GstCaps* asked);
  [[nodiscard]] Setup setup_for(const LayoutWish& wish) const;
  Format apply(const Format& request);
  bool compose(Size size);

  Endpoint& endpoint_;
  std::shared_ptr<Handle> handle_;
  const Device& device_;
  Announce announce_;
  Settings::Picture picture_;
  std::optional<Signal> signal_;
  std::optional<Size> preferred_size_;
  std::optional<Rect> crop_;

  Video video_;
  Colour asked_colour_;
  Format request_;
  Format granted_;
};

}  // namespace v4l2dmabuf
