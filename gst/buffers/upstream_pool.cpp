#include "buffers/upstream_pool.hpp"

#include <algorithm>
#include <array>

#include "buffers/spares.hpp"
#include "v4l2/waiter.hpp"

namespace v4l2dmabuf {
namespace {
namespace upstream {

constexpr auto kPatience = std::chrono::milliseconds(100);

class Lender {
 public:
  explicit Lender(FrameSupplier supplier) : supplier_(std::move(supplier)) {}

  bool configure(GstStructure* config) {
    GstCaps* caps = nullptr;
    gst_buffer_pool_config_get_params(config, &caps, nullptr, &order_.count, &limit_);
    const auto video = parse_caps(caps);
    if (!video || video->format->compressed()) return false;
    order_.video = *video;
    // Dma-buf caps imply the meta.
    order_.any_layout = video->form == Form::DmaBuf ||
                        gst_buffer_pool_config_has_option(config, GST_BUFFER_POOL_OPTION_VIDEO_META);
    spares_.emplace(*video->format, video->buffer_size());
    use(nullptr);
    return true;
  }

  GstFlowReturn fill(GstBufferPool* pool, GstBuffer* shell, bool may_wait) {
    FrameOrder order = order_;
    while (!GST_BUFFER_POOL_IS_FLUSHING(pool)) {
      const std::shared_ptr<FrameSet> frames = frames_for(order);
      if (!frames) {
        spares_->lend(shell);
        return GST_FLOW_OK;
      }
      FrameSet::Lock lock = frames->lock();
      const auto ready = [&] { return frames->idle() != nullptr || GST_BUFFER_POOL_IS_FLUSHING(pool); };
      if (may_wait) frames->returned().wait_for(lock, kPatience, ready);
      if (Frame* frame = frames->idle()) {
        frames->lend(*frame, shell);
        dry_since_ = kNever;
        return GST_FLOW_OK;
      }
      if (!may_wait && (order.starved || !dry_for_long())) return GST_FLOW_EOS;
      order.starved = limit_ == 0 || frames->size() < limit_;
    }
    return GST_FLOW_FLUSHING;
  }

  void wake() {
    if (const std::shared_ptr<FrameSet> frames = current()) {
      const FrameSet::Lock lock = frames->lock();
      frames->returned().notify_all();
    }
  }

  void use(std::shared_ptr<FrameSet> frames) {
    const std::lock_guard lock(mutex_);
    frames_ = std::move(frames);
  }

 private:
  // A caller that will not wait, but keeps asking, starves like one that does.
  bool dry_for_long() {
    const Deadline now = Clock::now();
    const bool starved = dry_since_.load() <= now - kPatience;
    if (starved || dry_since_.load() == kNever) dry_since_ = now;
    return starved;
  }

  std::shared_ptr<FrameSet> current() {
    const std::lock_guard lock(mutex_);
    return frames_;
  }

  std::shared_ptr<FrameSet> frames_for(const FrameOrder& order) {
    std::shared_ptr<FrameSet> frames = current();
    if (frames && !order.starved && !frames->retired()) return frames;
    try {
      frames = supplier_(order);
      use(frames);
      return frames;
    } catch (const Interrupted&) {
      return std::make_shared<FrameSet>();  // empty, so the caller waits and asks again
    }
  }

  FrameSupplier supplier_;
  FrameOrder order_;
  guint limit_ = 0;
  std::atomic<Deadline> dry_since_ = kNever;
  std::optional<Spares> spares_;
  std::mutex mutex_;
  std::shared_ptr<FrameSet> frames_;
};

struct UpstreamPool {
  ShellPool parent;
  Lender* lender;
};

GstBufferPoolClass* parent_class;

Lender& lender_of(gpointer pool) {
  return *static_cast<UpstreamPool*>(pool)->lender;
}

const gchar** get_options(GstBufferPool* /*pool*/) {
  static std::array<const gchar*, 2> options{GST_BUFFER_POOL_OPTION_VIDEO_META, nullptr};
  return options.data();
}

gboolean set_config(GstBufferPool* pool, GstStructure* config) {
  return lender_of(pool).configure(config) && parent_class->set_config(pool, config);
}

GstFlowReturn acquire_buffer(GstBufferPool* pool, GstBuffer** buffer, GstBufferPoolAcquireParams* params) {
  const bool may_wait = params == nullptr || (params->flags & GST_BUFFER_POOL_ACQUIRE_FLAG_DONTWAIT) == 0;
  GstBuffer* shell = nullptr;
  parent_class->acquire_buffer(pool, &shell, params);
  GstFlowReturn flow = GST_FLOW_ERROR;
  try {
    flow = lender_of(pool).fill(pool, shell, may_wait);
  } catch (const std::exception& error) {
    GST_ERROR_OBJECT(pool, "%s", error.what());  // out of system memory; the caller reports the failure
  }
  if (flow == GST_FLOW_OK) {
    *buffer = shell;
  } else {
    parent_class->release_buffer(pool, shell);
  }
  return flow;
}

void class_init(gpointer klass, gpointer /*data*/) {
  parent_class = GST_BUFFER_POOL_CLASS(g_type_class_peek_parent(klass));
  G_OBJECT_CLASS(klass)->finalize = [](GObject* pool) {
    delete &lender_of(pool);
    G_OBJECT_CLASS(parent_class)->finalize(pool);
  };
  auto* pool_class = GST_BUFFER_POOL_CLASS(klass);
  pool_class->get_options = get_options;
  pool_class->set_config = set_config;
  pool_class->acquire_buffer = acquire_buffer;
  pool_class->flush_start = [](GstBufferPool* pool) { lender_of(pool).wake(); };
  pool_class->stop = [](GstBufferPool* pool) -> gboolean {
    lender_of(pool).use(nullptr);
    return TRUE;
  };
}

}  // namespace upstream
}  // namespace

Ref<GstBufferPool> make_upstream_pool(FrameSupplier supplier) {
  static const GType type = g_type_register_static_simple(
      shell_pool_get_type(), "GstV4l2DmaBufPool", sizeof(ShellPoolClass), upstream::class_init,
      sizeof(upstream::UpstreamPool), nullptr, GTypeFlags{});
  auto* pool = static_cast<upstream::UpstreamPool*>(gst_object_ref_sink(g_object_new(type, nullptr)));
  pool->lender = new upstream::Lender(std::move(supplier));
  return Ref<GstBufferPool>(&pool->parent.parent);
}

}  // namespace v4l2dmabuf
