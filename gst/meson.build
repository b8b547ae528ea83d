# Each folder includes only those listed before it, and source and sink never include each other.
core_sources = files(
  'v4l2/connector.cpp', 'v4l2/control_ids.cpp', 'v4l2/controls.cpp', 'v4l2/device.cpp', 'v4l2/dmabuf.cpp',
  'v4l2/edid.cpp', 'v4l2/edid_builtin.cpp', 'v4l2/edid_file.cpp', 'v4l2/error.cpp', 'v4l2/format.cpp',
  'v4l2/habits.cpp', 'v4l2/holders.cpp', 'v4l2/modes.cpp', 'v4l2/node_search.cpp', 'v4l2/node_watch.cpp',
  'v4l2/nodes.cpp', 'v4l2/queue.cpp', 'v4l2/reader_events.cpp', 'v4l2/signal.cpp', 'v4l2/video_device.cpp',
  'v4l2/waiter.cpp',
  'media/bus_format.cpp', 'media/graph.cpp', 'media/media_device.cpp', 'media/offers.cpp', 'media/open_graph.cpp',
  'media/pads.cpp', 'media/path_modes.cpp', 'media/paths.cpp', 'media/pipeline.cpp', 'media/planner.cpp',
  'media/sensor_rate.cpp', 'media/sensors.cpp', 'media/setup.cpp', 'media/sharing.cpp', 'media/subdevice.cpp',
  'media/survey.cpp', 'media/transaction.cpp', 'media/validation.cpp',
  'gadget/function.cpp', 'gadget/host.cpp', 'gadget/responder.cpp', 'gadget/unit_controls.cpp',
  'format/allocation.cpp', 'format/caps.cpp', 'format/caps_match.cpp', 'format/colour.cpp',
  'format/copy_reason.cpp', 'format/flags.cpp', 'format/jpeg.cpp', 'format/layout.cpp', 'format/plan.cpp',
  'format/table.cpp',
  'memory/allocator.cpp', 'memory/copy.cpp', 'memory/empty_buffer_pool.cpp', 'memory/fallback_allocator.cpp',
  'memory/frame_view.cpp', 'memory/importer.cpp', 'memory/storage.cpp',
  'device/caps_error.cpp', 'device/control_list.cpp', 'device/control_request.cpp', 'device/device_caps.cpp',
  'device/edid_setup.cpp', 'device/element_core.cpp', 'device/outage.cpp', 'device/peers.cpp',
  'device/probed_device.cpp', 'device/reporter.cpp', 'device/saved_controls.cpp',
  'source/backlog.cpp', 'source/capture.cpp', 'source/capture_buffers.cpp', 'source/capture_stream.cpp',
  'source/continuity.cpp', 'source/demand.cpp', 'source/downstream_buffers.cpp', 'source/downstream_device.cpp',
  'source/frame_skipper.cpp', 'source/gap_filler.cpp', 'source/latency.cpp', 'source/mode_choice.cpp',
  'source/mode_setter.cpp', 'source/negotiator.cpp', 'source/own_buffers.cpp', 'source/placeholder.cpp',
  'source/screen.cpp', 'source/shared_time.cpp', 'source/signal_monitor.cpp', 'source/stand_in.cpp',
  'source/supervisor.cpp', 'source/timeline.cpp', 'source/timestamper.cpp', 'source/twin_source.cpp',
  'source/watchdog.cpp',
  'sink/audience.cpp', 'sink/host_stream.cpp', 'sink/lateness.cpp', 'sink/output.cpp', 'sink/output_config.cpp',
  'sink/output_queue.cpp', 'sink/output_stream.cpp', 'sink/pacer.cpp', 'sink/pool_copies.cpp', 'sink/proposal.cpp',
  'sink/proposed_pool.cpp', 'sink/refusals.cpp', 'sink/staging.cpp', 'sink/upstream_camera.cpp',
)

core = static_library('core', core_sources, dependencies: gst_deps, gnu_symbol_visibility: 'inlineshidden', pic: true)
core_dep = declare_dependency(link_with: core, include_directories: '.', dependencies: gst_deps)
