#include "v4l2/edid.hpp"

#include <algorithm>
#include <cerrno>
#include <numeric>

namespace v4l2dmabuf {

uint8_t edid_checksum(const Edid& edid, size_t block) {
  const uint8_t* first = &edid[block];
  return static_cast<uint8_t>(0U - std::accumulate(first, first + kEdidBlock - 1, 0U));
}

std::optional<Edid> EdidStore::read() const {
  constexpr uint32_t kMostBlocks = 256;
  v4l2_edid request{};
  request.pad = pad;
  // Asking for no blocks gives their number.
  const int code = device.attempt(VIDIOC_G_EDID, &request);
  if (code == ENODATA || (code == 0 && request.blocks == 0)) return Edid();
  if (code != 0) return std::nullopt;
  request.blocks = std::min(request.blocks, kMostBlocks);
  Edid edid(request.blocks * kEdidBlock);
  request.edid = edid.data();
  device.attempt(VIDIOC_G_EDID, &request);  // one that cannot be read is still there, and equals no other
  return edid;
}

void EdidStore::write(Edid edid) const {
  v4l2_edid request{};
  request.pad = pad;
  request.blocks = edid.size() / kEdidBlock;
  request.edid = edid.data();
  const int code = device.attempt(VIDIOC_S_EDID, &request);
  if (code == E2BIG) {
    throw Error(
        Fault::Format, "VIDIOC_S_EDID failed",
        text("the EDID has ", edid.size() / kEdidBlock, " blocks, and the receiver holds ", request.blocks),
        "Use a shorter one", code);
  }
  if (code == EINVAL || code == ENOTTY) {
    throw Error(Fault::Format, "VIDIOC_S_EDID failed",
                code == EINVAL ? "the driver refuses this EDID" : "the receiver's EDID cannot be changed",
                "Set edid=off, or check the file and its CEC address with edid-decode --check", code);
  }
  if (code != 0) throw ioctl_error(VIDIOC_S_EDID, code);
}

}  // namespace v4l2dmabuf
