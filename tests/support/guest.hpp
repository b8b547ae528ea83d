// Everything that an element test uses.
#pragma once

#include <gst/allocators/allocators.h>
#include <gst/app/app.h>

#include <algorithm>
#include <future>
#include <optional>
#include <set>

#include "support/feeder.hpp"
#include "support/kernel.hpp"
#include "support/quirk.hpp"
#include "support/rig.hpp"
