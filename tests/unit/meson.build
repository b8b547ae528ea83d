unit_suites = ['planner', 'format_table', 'tiles', 'timeline', 'buffer_cache', 'surface', 'layers', 'pace',
  'media_shapes', 'media_random', 'host_requests', 'jpeg', 'edid']

unit_sources = []
foreach suite : unit_suites
  unit_sources += suite + '.cpp'
endforeach

unit_tests = executable('unit-tests', unit_sources, dependencies: [check_dep, core_dep],
  override_options: ['optimization=0'])

unit_env = {'V4L2DMABUF_PLUGIN': plugin.full_path()}

if meson.is_cross_build()
  # Booting takes longer than the tests, so a whole run has one guest for all of them.
  test('all', in_guest, args: [unit_tests, '1/1'], suite: 'unit', timeout: 300, depends: plugin, env: unit_env)
  foreach suite : unit_suites
    test(suite, in_guest, args: [unit_tests, suite], suite: 'alone', timeout: 300, depends: plugin, env: unit_env)
  endforeach
else
  foreach suite : unit_suites
    test(suite, unit_tests, args: suite, suite: 'unit', timeout: 120, depends: plugin, env: unit_env)
  endforeach
endif
