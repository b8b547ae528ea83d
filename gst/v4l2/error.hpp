// The one error type. It is thrown inside the plugin and caught where GStreamer calls in.
#pragma once

#include <exception>
#include <string>

namespace v4l2dmabuf {

enum class Fault {
  NotFound,
  Permission,
  Busy,
  WrongDevice,
  Disconnected,
  Format,
  NoMemory,
  Io,
  BadFrame,
  WouldCopy,
};

class Error : public std::exception {
 public:
  // The text reads "<operation>: <cause>. <advice>"; whoever reports it puts the device in front.
  Error(Fault fault, const std::string& operation, const std::string& cause, const std::string& advice,
        int code = 0);

  // A failed system call. The errno value decides the fault and, unless one is given, the advice.
  static Error from_errno(const std::string& operation, int code, const char* advice = nullptr);

  [[nodiscard]] Fault fault() const { return fault_; }
  [[nodiscard]] int code() const { return code_; }
  // The same operation with another cause.
  [[nodiscard]] Error because(int code) const;
  [[nodiscard]] const char* what() const noexcept override { return text_.c_str(); }

 private:
  Fault fault_;
  int code_;
  std::string operation_;
  std::string text_;
};

}  // namespace v4l2dmabuf
