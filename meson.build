project('gst-v4l2dmabuf', 'cpp',
  version: '0.1.0',
  license: 'LGPL-2.1-or-later',
  meson_version: '>= 1.0',
  default_options: ['cpp_std=c++20', 'warning_level=2', 'buildtype=debugoptimized', 'b_lto=true'])

gst_version = '>= 1.22'
gst_deps = [
  dependency('gstreamer-1.0', version: gst_version, include_type: 'system'),
  dependency('gstreamer-base-1.0', version: gst_version, include_type: 'system'),
  dependency('gstreamer-video-1.0', version: gst_version, include_type: 'system'),
  dependency('gstreamer-allocators-1.0', version: gst_version, include_type: 'system'),
]

subdir('gst')
subdir('plugin')
subdir('docs/examples')
subdir('tests')
