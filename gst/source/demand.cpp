#include "source/demand.hpp"

#include <set>

namespace v4l2dmabuf {

void Demand::note(GstEvent* event) {
  if (!is_news_of_need(event)) return;
  news_ = true;
  core_.waiter().wake();
}

void Demand::reset() {
  need_ = Need::Frames;
  next_look_ = {};
  warned_ = false;
}

Need Demand::ask_sinks() const {
  std::set<Need> needs;
  walk_from(pad_, [&](GstPad* /*peer*/, GstElement* element) {
    if (element != nullptr && find_core(element) != nullptr) needs.insert(need_of(element));
    return true;
  });
  if (needs.empty() || needs.contains(Need::Unknown)) return Need::Unknown;
  return needs.contains(Need::Frames) ? Need::Frames : Need::Nothing;
}

bool Demand::has_lapsed() {
  // A host that changes its mode stops for a moment, and a camera takes longer than that to start.
  constexpr auto kLinger = std::chrono::seconds(1);
  const Deadline now = Clock::now();
  // A sink that is unlinked sends no news.
  if (news_.exchange(false) || now >= next_look_) {
    next_look_ = now + kLinger;
    if (const Need need = ask_sinks(); std::exchange(need_, need) != need) since_ = now;
  }
  const bool lasts = now - since_ >= kLinger;
  if (need_ == Need::Unknown && lasts && !std::exchange(warned_, true)) {
    core_.reporter().warning({Fault::Format, "on-demand keeps the camera on",
                              "the output cannot tell whether anybody reads",
                              "That takes v4l2dmabufsink on a USB gadget, or on v4l2loopback 0.15 or later"});
  }
  return need_ == Need::Nothing && lasts;
}

}  // namespace v4l2dmabuf
