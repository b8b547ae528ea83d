// Finds a mode of a capture device that downstream takes, and holds it.
#pragma once

#include "source/frame_skipper.hpp"
#include "source/mode_choice.hpp"
#include "source/mode_setter.hpp"

namespace v4l2dmabuf {

// Constructing it selects the input, locks onto its signal and sets the crop. The queue must be empty.
class Negotiator {
 public:
  using PrepareFormat = ModeSetter::PrepareFormat;

  // What counts besides downstream's caps.
  struct Wishes {
    std::optional<VideoMode> earlier;  // stands in for the mode of a device that has lost it
    std::vector<const PixelFormat*> not_starting;
    Size room;                 // for another stream from the same sensor
    bool plain_first = false;  // memory:DMABuf caps are the last resort
  };

  Negotiator(ElementCore& core, std::shared_ptr<ProbedDevice> device, PrepareFormat prepare_format);

  [[nodiscard]] ProbedDevice& device() const { return setter_.device(); }
  [[nodiscard]] const Signal& signal() const { return setter_.signal(); }
  [[nodiscard]] const Settings::Picture& picture() const { return setter_.picture(); }

  // Sets the mode, or throws. All that follows needs one.
  void agree(const GstCaps* peer, const Wishes& wishes);

  // Moves to the layout that downstream prefers, as far as the driver goes along.
  void follow(const VideoMetaParams& wanted);
  // Sets another layout of the same video. Empty if the picture would not be where the config has it.
  std::optional<Format> fit(const FormatConfig& config);
  void start(const std::function<bool()>& try_to_start) const { setter_.start(try_to_start); }
  // The stream runs. Until this is called, the media graph goes back to what it was when the negotiator goes.
  void commit() { agreed_->set.graph.commit(); }
  // Why the media graph does not stream this mode. Empty if nothing is wrong with it, or there is none.
  [[nodiscard]] std::optional<Error> graph_fault() const;

  [[nodiscard]] const VideoMode& mode() const { return agreed_->mode; }
  [[nodiscard]] GstCaps* caps() const { return agreed_->caps.get(); }
  [[nodiscard]] const Format& format() const { return agreed_->set.format; }
  [[nodiscard]] FrameSkipper skipper() const;
  // Of the picture, without padded rows or columns.
  [[nodiscard]] Layout layout() const;
  [[nodiscard]] ImportSupport support() const;

 private:
  struct Search;
  struct Agreement {
    DeviceMode set;
    VideoMode mode;  // as the caps have it
    Ref<GstCaps> caps;
  };

  [[nodiscard]] CurrentMode current_mode() const;
  std::optional<Agreement> try_modes(const GstCaps* asked, Search& search) const;
  std::optional<Agreement> try_mode(const ModeChoice& choice, Search& search) const;
  void mention_drawbacks(const GstCaps* peer) const;
  [[nodiscard]] bool shares_sensor() const;

  ElementCore& core_;
  ModeSetter setter_;
  std::optional<Agreement> agreed_;
};

}  // namespace v4l2dmabuf
