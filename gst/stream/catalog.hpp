// A device's formats, sizes and rates as caps.
#pragma once

#include "format/caps.hpp"
#include "stream/handle.hpp"

namespace v4l2dmabuf {

// One structure for each of the format's sizes that the filter allows, in the driver's order. The device is
// asked about nothing that the filter excludes. A capture device's structures have their rates.
Ref<GstCaps> format_modes(Handle& handle, const PixelFormat& format, Form form, const GstCaps* filter);

// The answer to a caps query. `handle` and `filter` may be null.
Ref<GstCaps> device_caps(Handle* handle, const Settings& settings, GstCaps* filter);

// The pixel aspect ratio by property or driver. 0/1 if any will do.
Fraction wanted_aspect(const Device& device, const Settings::Picture& picture);

// The error for caps that the device lacks. It names the nearest that the device has, which is what the
// driver `granted` if it has been asked.
Error caps_error(Handle& handle, const GstCaps* asked, const std::string& granted = {});

}  // namespace v4l2dmabuf
