#include "requests.hpp"

#include <algorithm>
#include <cstring>

namespace usb_camera {
namespace {

constexpr int kStreamingInterface = 1;
// The class's request error codes.
enum { kWrongState = 2, kOutOfRange = 4, kInvalidControl = 6 };

bool is_for_video_class(const usb_ctrlrequest& request) {
  return (request.bRequestType & USB_TYPE_MASK) == USB_TYPE_CLASS;
}

}  // namespace

bool Requests::is_probe(const usb_ctrlrequest& request) {
  return is_for_video_class(request) && request.bRequest == UVC_SET_CUR &&
         request.wIndex == kStreamingInterface && request.wValue >> 8 == UVC_VS_PROBE_CONTROL;
}

Requests::Answer Requests::answer(const usb_ctrlrequest& request, const Bytes& data) {
  if (!is_for_video_class(request)) return standard(request);
  const int selector = request.wValue >> 8;
  if (request.wIndex == kStreamingInterface) return negotiate(selector, request.bRequest, data);
  return control(request.wIndex >> 8, selector, request.bRequest, data);
}

Requests::Answer Requests::standard(const usb_ctrlrequest& request) {
  switch (request.bRequest) {
    case USB_REQ_GET_DESCRIPTOR: {
      const Bytes found = descriptor(model_, request.wValue >> 8, request.wValue & 0xff);
      return found.empty() ? Answer() : found;
    }
    case USB_REQ_GET_STATUS:
      return Bytes(2);
    case USB_REQ_SET_INTERFACE:
    case USB_REQ_SET_CONFIGURATION:
    case USB_REQ_CLEAR_FEATURE:  // how a host stops a camera with bulk transfers
      sensor_.stop();
      if (request.bRequest == USB_REQ_SET_INTERFACE && request.wValue == 1) start();
      return Bytes();
    default:
      return std::nullopt;
  }
}

Requests::Answer Requests::negotiate(int selector, int request, const Bytes& data) {
  const bool commit = selector == UVC_VS_COMMIT_CONTROL;
  if (!commit && selector != UVC_VS_PROBE_CONTROL) return std::nullopt;
  Choice& choice = commit ? committed_ : probed_;
  const bool isochronous = model_.habits.isochronous != 0;
  if (request != UVC_SET_CUR) {
    const auto [mode, rate] = request == UVC_GET_DEF ? power_on_ : choice;
    Writer told;
    told.u16({0}).u8({mode->format, mode->index}).u32({kIntervalsPerSecond / rate}).u16({0, 0, 0, 0, 0});
    return told.u32({mode->raw_size(), isochronous ? kIsochronousPayload : kBulkPayload}).bytes;
  }
  uvc_streaming_control asked{};
  std::memcpy(&asked, data.data(), std::min(data.size(), sizeof asked));
  for (const Mode& mode : model_.modes) {
    if (mode.format == asked.bFormatIndex && mode.index == asked.bFrameIndex) choice.mode = &mode;
  }
  const auto [fast, slow] = choice.mode->rates;
  const uint32_t between = (kIntervalsPerSecond / fast + kIntervalsPerSecond / slow) / 2;
  choice.rate = asked.dwFrameInterval > between ? slow : fast;
  say(std::string(commit ? "commit " : "probe ") + (choice.mode->format == kYuy2 ? "YUY2 " : "MJPEG ") +
      std::to_string(choice.mode->width) + "x" + std::to_string(choice.mode->height) + " " +
      std::to_string(choice.rate));
  if (commit && !isochronous) start();
  return Bytes();
}

void Requests::start() {
  for (Control& control : model_.controls) {
    if (model_.habits.forgetful != 0) control.value = control.initial;
  }
  sensor_.start(*committed_.mode, committed_.rate);
}

Requests::Answer Requests::control(int entity, int selector, int request, const Bytes& data) {
  if (entity == 0 && selector == UVC_VC_REQUEST_ERROR_CODE_CONTROL) return Writer().u8({error_code_}).bytes;
  const auto found = std::ranges::find_if(model_.controls, [&](const Control& known) {
    return known.entity == entity && known.selector == selector;
  });
  error_code_ = kInvalidControl;
  if (found == model_.controls.end()) return std::nullopt;
  if (request == UVC_SET_CUR) return set(*found, data);
  if (request < UVC_GET_CUR || request > UVC_GET_DEF) return std::nullopt;
  const int info = UVC_CONTROL_CAP_GET | UVC_CONTROL_CAP_SET |
                   (model_.is_automatic(*found) ? UVC_CONTROL_CAP_DISABLED : 0);
  // In the order of the requests' numbers.
  const std::array answers{found->value, found->min, found->max,    found->step,
                           found->bytes, info,       found->initial};
  return Writer().u32({answers[request - UVC_GET_CUR]}).bytes;
}

Requests::Answer Requests::set(Control& control, const Bytes& data) {
  if (data.size() != static_cast<size_t>(control.bytes)) return std::nullopt;
  const int value = control.bytes == 1 ? data[0] : static_cast<int16_t>(data[0] | data[1] << 8);
  error_code_ = value < control.min || value > control.max ? kOutOfRange : 0;
  if (model_.is_automatic(control)) error_code_ = kWrongState;
  if (error_code_ != 0) return std::nullopt;
  control.value = value;
  say("set " + std::string(control.name) + " " + std::to_string(value));
  return Bytes();
}

}  // namespace usb_camera
