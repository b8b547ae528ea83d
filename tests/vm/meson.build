executable('demo', 'demo.cpp', dependencies: gst_deps)
