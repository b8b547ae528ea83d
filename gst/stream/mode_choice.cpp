#include "stream/mode_choice.hpp"

#include <gst/allocators/allocators.h>

#include <algorithm>
#include <set>

namespace v4l2dmabuf {
namespace {

constexpr Fraction kFastest{120, 1};

// Lower is better: by size, then rate, then format.
using Score = std::pair<Distance, bool>;

class Chooser {
 public:
  Chooser(Handle& handle, const Video& current, const std::vector<Video>& refused)
      : handle_(handle), current_(current), refused_(refused) {}

  // True if the device has any mode for this one structure.
  bool consider(GstCaps* asked, Form form) {
    // The current format goes first: where it fits, the device is not asked about any other.
    bool found = current_.format != nullptr && consider(asked, form, *current_.format);
    for (const PixelFormat& format : pixel_formats()) {
      if (!perfect() && &format != current_.format) found |= consider(asked, form, format);
    }
    return found;
  }

  [[nodiscard]] bool perfect() const { return best_ && score_ == Score{}; }
  std::optional<ModeChoice> take() { return std::move(best_); }

 private:
  bool consider(GstCaps* asked, Form form, const PixelFormat& format) {
    const Ref<GstCaps> modes = format_modes(handle_, format, form, asked);
    bool found = false;
    for (guint i = 0; i < gst_caps_get_size(modes.get()); i++) {
      const Ref<GstStructure> common(
          gst_structure_intersect(gst_caps_get_structure(modes.get(), i), gst_caps_get_structure(asked, 0)));
      if (common) found |= rate(common.get(), asked, {.format = &format, .form = form, .size = {}});
    }
    return found;
  }

  // Whoever names a size expects the best rate at that size, as from stock.
  [[nodiscard]] Fraction target_rate(const GstCaps* asked) const {
    Video named;
    read_fields(gst_caps_get_structure(asked, 0), named);
    return named.size.width != 0 || named.size.height != 0 || !current_.rate ? kFastest : current_.rate;
  }

  bool rate(GstStructure* mode, GstCaps* asked, Video video) {
    const Distance away = move_toward(mode, current_.size, target_rate(asked), video);
    if (std::ranges::find(refused_, video) != refused_.end()) return false;
    const Score score{away, video.format != current_.format};
    if (!best_ || score < score_) {
      best_ = ModeChoice{video, Ref<GstCaps>(gst_caps_ref(asked))};
      score_ = score;
    }
    return true;
  }

  Handle& handle_;
  const Video& current_;
  const std::vector<Video>& refused_;
  std::optional<ModeChoice> best_;
  Score score_;
};

// A peer that takes any memory gets plain caps, which more elements behind it can handle.
Form form_of(const GstCapsFeatures* features) {
  if (gst_caps_features_is_any(features)) return Form::Plain;
  if (gst_caps_features_contains(features, GST_CAPS_FEATURE_MEMORY_DMABUF)) return Form::DmaBuf;
  return gst_caps_features_contains(features, GST_CAPS_FEATURE_FORMAT_INTERLACED) ? Form::Alternate
                                                                                  : Form::Plain;
}

}  // namespace

std::optional<ModeChoice> choose_mode(Handle& handle, const GstCaps* peer, const Video& current, bool dmabufs,
                                      const std::vector<Video>& refused) {
  const Ref<GstCaps> wishes = spell_out_any(peer);
  Chooser chooser(handle, current, refused);
  std::set<std::pair<std::string, Form>> settled;
  for (guint i = 0; i < gst_caps_get_size(wishes.get()) && !chooser.perfect(); i++) {
    const Ref<GstCaps> asked(gst_caps_copy_nth(wishes.get(), i));
    const Form form = form_of(gst_caps_get_features(asked.get(), 0));
    const std::pair<std::string, Form> group{gst_structure_get_name(gst_caps_get_structure(asked.get(), 0)),
                                             form};
    if (settled.contains(group) || (form == Form::DmaBuf && !dmabufs)) continue;
    if (chooser.consider(asked.get(), form)) settled.insert(group);
  }
  return chooser.take();
}

}  // namespace v4l2dmabuf
