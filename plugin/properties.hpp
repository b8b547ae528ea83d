// The properties of both elements.
#pragma once

#include <glib-object.h>

#include "property.hpp"

namespace v4l2dmabuf {

void install_properties(GObjectClass* klass, Direction direction, const std::vector<Property>& more = {});

}  // namespace v4l2dmabuf
