# Each layer includes only those listed before it.
core_sources = files(
  'v4l2/connector.cpp', 'v4l2/controls.cpp', 'v4l2/device.cpp', 'v4l2/dmabuf.cpp', 'v4l2/error.cpp',
  'v4l2/format.cpp', 'v4l2/modes.cpp', 'v4l2/node_watch.cpp', 'v4l2/nodes.cpp', 'v4l2/queue.cpp',
  'v4l2/waiter.cpp',
  'format/allocation.cpp', 'format/caps.cpp', 'format/colour.cpp', 'format/copy_reason.cpp',
  'format/flags.cpp', 'format/layout.cpp', 'format/plan.cpp', 'format/table.cpp',
  'buffers/borrowed_buffers.cpp', 'buffers/capture_buffers.cpp', 'buffers/copy.cpp', 'buffers/frame_set.cpp',
  'buffers/frame_view.cpp', 'buffers/importer.cpp', 'buffers/own_buffers.cpp', 'buffers/shell_pool.cpp',
  'buffers/spares.cpp', 'buffers/storage.cpp', 'buffers/upstream_pool.cpp',
  'stream/capture.cpp', 'stream/capture_setup.cpp', 'stream/capture_stream.cpp', 'stream/catalog.cpp',
  'stream/control_wishes.cpp', 'stream/endpoint.cpp', 'stream/handle.cpp', 'stream/mode_choice.cpp',
  'stream/output.cpp', 'stream/output_queue.cpp', 'stream/output_setup.cpp', 'stream/presenter.cpp',
  'stream/reporter.cpp', 'stream/staging.cpp', 'stream/stamper.cpp', 'stream/timing.cpp',
)

core = static_library('core', core_sources, dependencies: gst_deps, gnu_symbol_visibility: 'inlineshidden', pic: true)
core_dep = declare_dependency(link_with: core, include_directories: '.', dependencies: gst_deps)
