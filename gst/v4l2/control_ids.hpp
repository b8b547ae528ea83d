// What is known of the standard controls beyond what a driver tells: their other names, and how they
// interact.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace v4l2dmabuf {

// The id that a number stands for, or a name that some kernel gives a USB camera's control.
std::optional<uint32_t> control_id(const std::string& name);

// A manual control, the automatic one that can block it, and the value of that which does not.
struct Automation {
  uint32_t manual, automatic;
  int32_t off;
};

// Null if no automatic control can block this one.
const Automation* automation_of(uint32_t manual);
// The first one's value decides what the second takes.
bool governs(uint32_t first, uint32_t second);

// Each write moves something by a step.
bool is_relative(uint32_t id);
// It drives a motor, and reads as the position that has been reached so far.
bool is_motorised(uint32_t id);

}  // namespace v4l2dmabuf
