// How a source and a sink of this plugin find each other in a pipeline, and what they tell each other.
#pragma once

#include <functional>

#include "format/refs.hpp"

namespace v4l2dmabuf {

class ElementCore;

void attach_core(gpointer element, ElementCore& core);
// Null if the element is not one of ours.
ElementCore* find_core(gpointer element);

// Visits the pads that lie beyond this one, nearest first, through bins and every branch. The element is null
// inside a ghost pad. The walk goes on past a pad if `visit` returns true.
void walk_from(GstPad* pad, const std::function<bool(GstPad*, GstElement*)>& visit);

// Whether a sink has any use for frames.
enum class Need { Unknown, Frames, Nothing };

// Also sends an event upstream, for which is_news_of_need() is true.
void announce_need(GstElement* sink, GstPad* pad, Need need);
bool is_news_of_need(GstEvent* event);
Need need_of(GstElement* sink);

}  // namespace v4l2dmabuf
