// Follows the readers of an output that is somebody's camera: a USB gadget's host, or the programs that read
// a virtual camera. It has a thread of its own, which never waits for a frame.
#pragma once

#include <thread>

#include "device/element_core.hpp"
#include "gadget/host.hpp"

namespace v4l2dmabuf {

class Audience {
 public:
  // What the sink does on that thread.
  class Listener {
   public:
    // False asks for the call to be repeated.
    virtual bool host_started() = 0;
    virtual void host_stopped() = 0;
    // Throws unless the device is to be looked for.
    virtual void device_lost(const Error& error) = 0;
    // Null while it is away.
    virtual std::shared_ptr<ProbedDevice> look_for_device() = 0;

   protected:
    ~Listener() = default;
  };

  Audience(ElementCore& core, Listener& listener);
  Audience(const Audience&) = delete;
  Audience& operator=(const Audience&) = delete;
  ~Audience() { stop(); }

  // Neither may be called with a lock that the listener takes.
  void start();
  void stop();

  // From any thread.

  // False if the host may have gone without the listener knowing yet.
  [[nodiscard]] bool up_to_date() const;

 private:
  bool attach(const ProbedDevice& device);
  void detach();
  void run();
  bool step();
  void follow();
  void end_session();

  ElementCore& core_;
  Listener& listener_;
  std::optional<Waiter> waiter_;
  std::thread thread_;

  // For the thread.
  const UsbHost* host_ = nullptr;  // `events_`, if the device is a gadget
  uint64_t session_ = 0;           // that the listener and the application know of

  mutable std::mutex events_mutex_;  // for changing `events_`, and for other threads to read it
  std::unique_ptr<ReaderEvents> events_;
  std::atomic<std::thread::id> busy_;  // the thread, while it may know more than the listener
};

}  // namespace v4l2dmabuf
