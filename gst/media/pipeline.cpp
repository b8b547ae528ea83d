// Finding a node's pipeline, and the questions that change nothing. setup.cpp has the rest.
#include "media/pipeline.hpp"

#include <algorithm>
#include <cerrno>

#include "media/sensors.hpp"

namespace v4l2dmabuf {

std::unique_ptr<MediaPipeline> MediaPipeline::find(const VideoDevice& node, const std::string& sensor) {
  const bool needs_setup = media::needs_setup(node);
  if (!needs_setup && sensor.empty()) return nullptr;
  std::unique_ptr<media::OpenGraph> open;
  try {
    open = media::OpenGraph::of(node);
  } catch (const Error& error) {
    if (!sensor.empty()) throw;  // the picture could be another sensor's
    return std::unique_ptr<MediaPipeline>(new MediaPipeline(node, error));
  }
  if (!open) {
    if (sensor.empty()) return nullptr;
    throw media::no_sensor_error(sensor, "this node", {});
  }
  const media::Graph& graph = open->graph();
  const size_t entity = *graph.video_node(media::node_number(node));
  if (needs_setup) {
    const std::vector<media::Path> paths = find_paths(graph, entity, sensor);
    if (!paths.empty())
      return std::unique_ptr<MediaPipeline>(new MediaPipeline(node, std::move(open), paths.front()));
    // An image processor may be fed from memory.
    if (sensor.empty() && has_supply(graph, entity)) return nullptr;
  } else if (linked_path(graph, graph.entities[entity].number, sensor)) {
    return nullptr;  // the drivers of Raspberry Pi OS and Rockchip show a graph, but set it up themselves
  }
  throw media::no_sensor_error(sensor, "this node", sensor_names(graph, entity));
}

MediaPipeline::MediaPipeline(const VideoDevice& node, const Error& obstacle)
    : node_(node), obstacle_(obstacle), node_modes_(node) {
  LOG_INFO(node.log(), obstacle.what());
}

MediaPipeline::MediaPipeline(const VideoDevice& node, std::unique_ptr<media::OpenGraph> graph,
                             media::Path path)
    : node_(node),
      graph_(std::move(graph)),
      path_(std::move(path)),
      obstacle_(graph_->obstacle(path_)),
      sensor_name_(graph_->graph().entities[path_.sensor().entity].name),
      node_modes_(node),
      turns_(std::in_place, graph_->device()) {
  const media::Graph& whole = graph_->graph();
  for (const media::Hop& hop : path_.hops) {
    LOG_INFO(node.log(), "the path has the link ", whole.link_name(hop.link));
    subdevices_.push_back(graph_->subdevice(hop.entity));
    for (const size_t part : whole.entities[hop.entity].ancillary)
      subdevices_.push_back(graph_->subdevice(part));
  }
  std::erase(subdevices_, nullptr);
  for (const media::Twin& twin : find_twins(whole, path_))
    twin_nodes_.push_back(whole.entities[whole.links[twin.scaler.link].sink].number);
  media::Subdevice* sensor = graph_->subdevice(path_.sensor().entity);
  if (sensor != nullptr && sensor->is_bridge()) bridge_ = sensor;
  if (obstacle_) {
    LOG_INFO(node.log(), obstacle_->what());
    return;
  }
  sensor_rate_.emplace(*sensor, path_.sensor().source, sensor_name_);
  modes_.emplace(*graph_, path_, node_, *sensor_rate_, bridge_ != nullptr);
}

bool MediaPipeline::offers(uint32_t fourcc) const {
  if (obstacle_) return node_modes_.offers(fourcc);
  const std::lock_guard lock(mutex_);
  return std::ranges::count(modes_->offers(), fourcc, &media::Offer::fourcc) > 0;
}

std::vector<uint32_t> MediaPipeline::fourccs() const {
  if (obstacle_) return node_modes_.fourccs();
  const std::lock_guard lock(mutex_);
  std::vector<uint32_t> found;
  for (const media::Offer& offer : modes_->offers()) {
    if (std::ranges::count(found, offer.fourcc) == 0) found.push_back(offer.fourcc);
  }
  return found;
}

std::vector<SizeRange> MediaPipeline::sizes(uint32_t fourcc) const {
  if (obstacle_) return node_modes_.sizes(fourcc);
  const std::lock_guard lock(mutex_);
  return modes_->sizes(fourcc);
}

Rates MediaPipeline::rates(uint32_t fourcc, Size size) const {
  if (obstacle_) return node_modes_.rates(fourcc, size);
  const std::lock_guard lock(mutex_);
  return modes_->rates(fourcc, size);
}

std::optional<Size> MediaPipeline::usual_size() const {
  if (obstacle_) return std::nullopt;
  const std::lock_guard lock(mutex_);
  return modes_->usual_size();
}

// Without the routing ioctls, a pad that no route leads to shows by having no format.
bool MediaPipeline::carries_video() const {
  if (obstacle_) return true;  // for all that we know
  const std::lock_guard lock(mutex_);
  return std::ranges::all_of(path_.hops, [&](const media::Hop& hop) {
    media::Subdevice* subdevice = graph_->subdevice(hop.entity);
    return subdevice == nullptr || subdevice->active().format(hop.source) ||
           !subdevice->active().format(hop.sink);
  });
}

bool MediaPipeline::offers_ordinary_video() const {
  if (obstacle_) return false;
  const std::lock_guard lock(mutex_);
  const auto ordinary = [](const media::Offer& offer) { return media::bayer_order(offer.code).empty(); };
  return std::ranges::any_of(modes_->offers(), ordinary);
}

void MediaPipeline::forget() {
  node_modes_.forget();
  const std::lock_guard lock(mutex_);
  if (modes_) modes_->forget();
}

std::optional<Fraction> MediaPipeline::frame_rate() const {
  const auto rate = sensor_rate_->get();
  return rate && modes_->fields_as_frames() ? Fraction::of(2 * static_cast<uint64_t>(rate->num), rate->den)
                                            : rate;
}

std::optional<Fraction> MediaPipeline::rate() const {
  if (obstacle_) return std::nullopt;
  const std::lock_guard lock(mutex_);
  return frame_rate();
}

std::optional<MediaMode> MediaPipeline::mode() const {
  if (obstacle_) return std::nullopt;
  const std::lock_guard lock(mutex_);
  modes_->offers();
  const auto output = current_output(graph_->graph(), path_);
  if (!output) return std::nullopt;
  const media::Entity& node = graph_->graph().entities[path_.node];
  const auto first = std::ranges::find(node.captures, output->code, &media::NodeMode::code);
  if (first == node.captures.end()) return std::nullopt;
  // Where the node can store the code in several ways, its own format chooses.
  const Format own = get_format(node_).value_or(Format{});
  const uint32_t fourcc = node.stores(*output, own.fourcc, output->size) ? own.fourcc : first->fourcc;
  return MediaMode{fourcc, modes_->frame_size(output->size), frame_rate(),
                   modes_->fields_as_frames() ? uint32_t{V4L2_FIELD_NONE} : output->field};
}

std::optional<Error> MediaPipeline::check(uint32_t fourcc, Size size) const {
  if (obstacle_) return obstacle_;
  const std::lock_guard lock(mutex_);
  modes_->refresh();
  graph_->read_neighbours(path_);
  const auto fault = find_fault(graph_->graph(), path_, {fourcc, modes_->pad_size(size)});
  return fault ? std::optional(media::cannot_stream(*fault)) : std::nullopt;
}

std::optional<Error> MediaPipeline::refusal(uint32_t fourcc, Size size) const {
  if (obstacle_) return obstacle_;
  const std::lock_guard lock(mutex_);
  modes_->refresh();
  const auto planned = plan_setup(graph_->graph(), path_, {fourcc, modes_->pad_size(size)});
  const auto* error = std::get_if<Error>(&planned);
  return error != nullptr ? std::optional(*error) : std::nullopt;
}

}  // namespace v4l2dmabuf
