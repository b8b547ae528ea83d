// Finding video nodes, and knowing a device again after it was unplugged.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "v4l2/video_device.hpp"

namespace v4l2dmabuf {

// Of a file in sysfs. Empty if it cannot be read.
std::string first_line(const std::string& path);

// /dev/video0 and so on, in numerical order.
std::vector<std::string> video_nodes();

// udev's link to the node under /dev/v4l, or else the node itself. Never a link that could lead to a twin.
std::string stable_path(const std::string& node);

// The node's folder in sysfs, with links resolved. Empty if there is none.
std::string sysfs_path(const std::string& node);
// The folder that has all the nodes of its hardware.
std::string parent_in_sysfs(const std::string& node);

// udev's properties of the node, such as ID_VENDOR_ID. Without udev, those of a USB device come from sysfs.
std::map<std::string, std::string> udev_properties(const std::string& node);

// False if the device tree does not say that the node's hardware sees the processor's caches. True without a
// device tree, as on x86 and for virtual drivers.
bool dma_is_coherent(const std::string& node);

// What sysfs tells of a node. Reading it does not wake the device, as opening it would.
struct NodeLabel {
  std::string name;
  std::string index;            // among the nodes of one device
  std::string serial, product;  // USB only

  static NodeLabel of(const std::string& path);
  bool operator==(const NodeLabel&) const = default;
};

// True if another node has the same label, as with two cameras of one model that lack distinct serial
// numbers.
bool has_twin(const std::string& node);

class Identity {
 public:
  // A device that was found by a description is known by it on any port, so long as it fits.
  Identity(const VideoDevice& device, std::string description);

  // Call when the device has gone. Whatever looks like it and is there now was there beside it.
  void note_twins();
  // Call when it is back. What is known of twins stays.
  void moved_to(const VideoDevice& device);
  [[nodiscard]] bool could_be(const std::string& path) const { return NodeLabel::of(path) == label_; }
  [[nodiscard]] bool is(const VideoDevice& device) const;

 private:
  NodeLabel label_;
  DeviceInfo info_;
  std::string parent_;  // in sysfs
  std::string description_;
  bool any_port_;
};

}  // namespace v4l2dmabuf
