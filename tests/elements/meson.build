element_suites = [
  'formats', 'faults', 'quirks', 'sink_layouts', 'sink_stream', 'main_job', 'source_buffers', 'stress',
  'timestamps', 'signals', 'unplug', 'source_caps', 'drop_in', 'errors', 'interop', 'compressed', 'provider',
  'examples', 'consumers',
]

element_sources = []
foreach suite : element_suites
  element_sources += suite + '.cpp'
endforeach

# The tests spend their time waiting for drivers, so they are built for a short compile.
element_tests = executable('element-tests', element_sources, guest_support,
  dependencies: [check_dep, core_dep, gst_app_dep, dependency('threads')],
  export_dynamic: true,
  override_options: ['optimization=0'])

foreach suite : element_suites
  test(suite, in_guest, args: [element_tests, suite], suite: 'elements', timeout: 900,
    env: {'GST_PLUGIN_PATH': plugin_build_dir, 'V4L2DMABUF_EXAMPLES': examples_build_dir}, depends: [plugin, examples])
endforeach
