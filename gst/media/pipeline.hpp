// The path from a sensor to one capture node: all that the elements see of the media graph.
#pragma once

#include <memory>
#include <mutex>

#include "media/path_modes.hpp"
#include "media/sharing.hpp"
#include "media/transaction.hpp"

namespace v4l2dmabuf {

// Here and below, a size is that of a frame, even if its fields alternate.
struct MediaMode {
  uint32_t fourcc = 0;
  Size size;
  std::optional<Fraction> rate;
  uint32_t field = V4L2_FIELD_NONE;
};

// What a set-up must allow for besides the format.
struct MediaNeeds {
  std::optional<Fraction> least_rate{};
  Size room{};  // the size of another stream from the same sensor
};

// What the node must be set to, to agree with the end of its path. Some drivers check all of it.
struct NodeTarget {
  Size size;  // of one field if the fields alternate
  uint32_t field = V4L2_FIELD_NONE;
  Colour colour;
  std::optional<Rect> crop;       // for a node that scales by itself
  bool fields_as_frames = false;  // so the picture has half its height
  Size sensed;                    // what the sensor sends
};

class MediaPipeline;

// A path that is set up, and claimed against other sources. When it goes, it puts the graph back unless it
// was committed. It must not outlive its pipeline.
class [[nodiscard]] MediaSetup {
 public:
  MediaSetup() = default;
  MediaSetup(MediaSetup&& other) noexcept { *this = std::move(other); }
  MediaSetup& operator=(MediaSetup&& other) noexcept;
  ~MediaSetup() { end(); }

  void commit();
  // Empty if the graph cannot be read, or would not stream.
  [[nodiscard]] const std::optional<NodeTarget>& target() const { return target_; }

 private:
  friend class MediaPipeline;
  MediaSetup(MediaPipeline& pipeline, uint64_t serial, const std::optional<NodeTarget>& target)
      : pipeline_(&pipeline), serial_(serial), target_(target) {}
  void end() noexcept;

  MediaPipeline* pipeline_ = nullptr;
  uint64_t serial_ = 0;
  bool committed_ = false;
  std::optional<NodeTarget> target_;
};

// Safe to use from any thread.
class MediaPipeline {
 public:
  // Null if the node has no graph to set up. `sensor` is a part of a name, in any case of letters; without
  // one, the sensor is the one that is linked, or else the easiest to link. Throws if it matches none.
  // The node must outlive the pipeline.
  static std::unique_ptr<MediaPipeline> find(const VideoDevice& node, const std::string& sensor);

  // Why the graph cannot be read, which is usually a lack of permission. The queries then give the node's own
  // lists, and configure() leaves the graph to the kernel's judgement.
  [[nodiscard]] const std::optional<Error>& obstacle() const { return obstacle_; }

  // What the path can deliver, as Modes has it for a plain node. Asking changes nothing.
  [[nodiscard]] bool offers(uint32_t fourcc) const;
  [[nodiscard]] std::vector<uint32_t> fourccs() const;
  [[nodiscard]] std::vector<SizeRange> sizes(uint32_t fourcc) const;
  [[nodiscard]] Rates rates(uint32_t fourcc, Size size) const;
  [[nodiscard]] std::optional<Size> usual_size() const;
  // False if no route leads along the path.
  [[nodiscard]] bool carries_video() const;
  // It can deliver something other than Bayer.
  [[nodiscard]] bool offers_ordinary_video() const;
  // Call when the graph may have changed, or the signal, or a control such as a flip.
  void forget();

  // What the path is set to now. Empty if it would not stream.
  [[nodiscard]] std::optional<MediaMode> mode() const;
  // Why the graph would not stream this as it is. Changes nothing.
  [[nodiscard]] std::optional<Error> check(uint32_t fourcc, Size size) const;
  // Why no set-up would stream this. Changes nothing.
  [[nodiscard]] std::optional<Error> refusal(uint32_t fourcc, Size size) const;

  // Hold it from configure() until the node's format is set, and while the stream starts.
  [[nodiscard]] media::Turns::Turn take_turn(const Waiter& waiter);
  // Makes the graph valid for this format, if it is not. Call it before the node's VIDIOC_S_FMT, while the
  // node has no buffers. An earlier set-up that is not committed is put back first.
  MediaSetup configure(uint32_t fourcc, Size size, const MediaNeeds& needs = {});
  // Takes the graph as it is. Throws if a stream would do harm or have wrong colours.
  MediaSetup adopt(Size size);
  // Call after VIDIOC_STREAMON.
  void started();

  // The true rate of the frames.
  [[nodiscard]] std::optional<Fraction> rate() const;
  // Call after configure(), whose guard then covers the rate too. A sensor that is in use keeps its rate,
  // unless that is below the set-up's least and its other users are sources of ours.
  void set_rate(Fraction rate);
  // The nodes that can get a second stream from the sensor.
  [[nodiscard]] const std::vector<dev_t>& twin_nodes() const { return twin_nodes_; }

  // The sensor, its lens and flash, and then the rest of the path in order.
  [[nodiscard]] const std::vector<const Device*>& subdevices() const { return subdevices_; }
  // The receiver of HDMI or analogue video in the sensor's place. Null if there is none.
  [[nodiscard]] const Device* bridge() const { return bridge_; }
  // The pad by which the picture leaves the sensor or bridge.
  [[nodiscard]] uint32_t sensor_pad() const { return graph_ ? path_.sensor().source.pad : 0; }
  // Empty if the media node cannot be opened.
  [[nodiscard]] const std::string& sensor_name() const { return sensor_name_; }

 private:
  friend class MediaSetup;
  MediaPipeline(const VideoDevice& node, const Error& obstacle);
  MediaPipeline(const VideoDevice& node, std::unique_ptr<media::OpenGraph> graph, media::Path path);

  // These need the lock.
  [[nodiscard]] std::optional<Fraction> frame_rate() const;
  [[nodiscard]] bool shared() const;
  void set_up(const media::Wish& wish);
  void speed_up(media::Wish wish);
  void put_back();
  MediaSetup claim(Size size);

  void commit_setup(uint64_t serial);
  void end_setup(uint64_t serial);

  const VideoDevice& node_;
  std::unique_ptr<media::OpenGraph> graph_;
  media::Path path_;
  std::optional<Error> obstacle_;
  std::vector<const Device*> subdevices_;
  std::vector<dev_t> twin_nodes_;
  const Device* bridge_ = nullptr;
  std::string sensor_name_;
  mutable Modes node_modes_;
  std::optional<media::Turns> turns_;  // taken before the mutex

  mutable std::mutex mutex_;  // guards *graph_ and what follows, which is there unless there is an obstacle
  std::optional<media::SensorRate> sensor_rate_;
  mutable std::optional<media::PathModes> modes_;
  std::unique_ptr<media::Transaction> pending_;
  MediaNeeds needs_;
  uint64_t serial_ = 0;
};

}  // namespace v4l2dmabuf
