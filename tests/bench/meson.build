# It stands in for malloc, as the sanitizers do.
if get_option('b_sanitize') in ['none', '']
  executable('measure', 'measure.cpp', 'meter.cpp', 'bare_loop.cpp', dependencies: gst_deps[0], export_dynamic: true)
endif
