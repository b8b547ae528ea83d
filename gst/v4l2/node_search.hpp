// Finding a node by what its device is called, as in `device=C920`, or by another node of that device.
#pragma once

#include <string>
#include <vector>

#include "v4l2/video_device.hpp"

namespace v4l2dmabuf {

// It has no slash, and names no file.
bool is_description(const std::string& device);

// The words are, in any case of letters, a part of the device's name, its serial number or the end of its
// bus.
bool describes(const std::string& words, const VideoDevice& device);

// The path itself, or the one node of this direction that a description fits best. Throws if there is none or
// several, and lists them.
std::string find_node(const std::string& device, Direction direction, const Log& log);

// The other nodes of the same hardware that stream video in this direction.
std::vector<std::string> siblings_of(const std::string& node, Direction direction, const Log& log);

}  // namespace v4l2dmabuf
