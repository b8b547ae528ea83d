// Follows the readers of an output that is somebody's camera: a USB gadget's host, or the programs that read
// a virtual camera. It has a thread of its own, which never waits for a frame.
#pragma once

#include <thread>

#include "device/peers.hpp"
#include "gadget/host.hpp"
#include "sink/upstream_camera.hpp"

namespace v4l2dmabuf {

class Audience {
 public:
  // What the sink does on that thread.
  class Listener {
   public:
    // The mode is empty if another program has agreed it. False asks for the call to be repeated.
    virtual bool host_started(const std::optional<HostMode>& mode) = 0;
    virtual void host_stopped() = 0;
    // Throws unless the device is to be looked for.
    virtual void device_lost(const Error& error) = 0;
    // Null while it is away.
    virtual std::shared_ptr<ProbedDevice> look_for_device() = 0;

   protected:
    ~Listener() = default;
  };

  Audience(GstBaseSink* sink, ElementCore& core, Listener& listener);
  Audience(const Audience&) = delete;
  Audience& operator=(const Audience&) = delete;
  ~Audience() { stop(); }

  // Neither may be called with a lock that the listener takes. After stop(), a host sees no camera.
  void start();
  void stop();

  // From any thread.

  // False if the host may have gone without the listener knowing yet.
  [[nodiscard]] bool up_to_date() const;
  // Until it has a frame, the sink needs one even with no reader: to preroll, and to become a camera.
  void set_primed(bool primed) {
    if (primed_ != primed && primed_.exchange(primed) != primed) announce();
  }

 private:
  bool attach(const ProbedDevice& device);
  void detach();
  void run();
  bool step();
  void follow();
  void end_session();
  void announce();

  GstBaseSink* sink_;
  ElementCore& core_;
  Listener& listener_;
  UpstreamCamera camera_;
  std::optional<Waiter> waiter_;
  std::thread thread_;

  // For the thread.
  const UsbHost* host_ = nullptr;  // `events_`, if the device is a gadget
  uint64_t session_ = 0;           // that the listener and the application know of

  mutable std::mutex events_mutex_;  // for changing `events_`, and for other threads to read it
  std::unique_ptr<ReaderEvents> events_;
  std::atomic<std::thread::id> busy_;  // the thread, while it may know more than the listener

  std::mutex need_mutex_;  // keeps announcements in order
  std::atomic<bool> can_tell_ = false, reading_ = false, primed_ = false;
};

}  // namespace v4l2dmabuf
