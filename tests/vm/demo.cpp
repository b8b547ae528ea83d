// Usage: demo CAPTURE OUTPUT [COMMAND [ARG...]]
//
// Plays v4l2dmabufsrc ! v4l2dmabufsink for a few seconds and prints both elements' io-stats.
// COMMAND, if given, runs while the picture is on the output.

#include <gst/gst.h>

#include <cstdlib>

namespace {

constexpr GstClockTime kPlayTime = 3 * GST_SECOND;
constexpr GstClockTime kStateTimeout = 30 * GST_SECOND;

bool report(const GError* error) {
  g_printerr("Error: %s\n", error->message);
  return false;
}

// Prints the warnings and errors that arrive within `duration`. Returns false at the first error.
bool watch(GstElement* pipeline, GstClockTime duration) {
  g_autoptr(GstBus) bus = gst_element_get_bus(pipeline);
  const auto types = static_cast<GstMessageType>(GST_MESSAGE_ERROR | GST_MESSAGE_WARNING);
  while (true) {
    g_autoptr(GstMessage) message = gst_bus_timed_pop_filtered(bus, duration, types);
    if (!message) return true;
    g_autoptr(GError) error = nullptr;
    if (GST_MESSAGE_TYPE(message) == GST_MESSAGE_ERROR) {
      gst_message_parse_error(message, &error, nullptr);
      return report(error);
    }
    gst_message_parse_warning(message, &error, nullptr);
    g_printerr("Warning: %s\n", error->message);
  }
}

bool start(GstElement* pipeline) {
  const bool playing =
      gst_element_set_state(pipeline, GST_STATE_PLAYING) != GST_STATE_CHANGE_FAILURE &&
      gst_element_get_state(pipeline, nullptr, nullptr, kStateTimeout) == GST_STATE_CHANGE_SUCCESS;
  if (!watch(pipeline, 0)) return false;
  if (!playing) g_printerr("Error: no frame reached the output\n");
  return playing;
}

bool run_command(char** command) {
  if (!command[0]) return true;
  g_autoptr(GError) error = nullptr;
  int status = 0;
  const bool succeeded = g_spawn_sync(nullptr, command, nullptr, G_SPAWN_SEARCH_PATH, nullptr, nullptr,
                                      nullptr, nullptr, &status, &error) &&
                         g_spawn_check_wait_status(status, &error);
  return succeeded || report(error);
}

void print_stats(GstElement* element) {
  g_autoptr(GstStructure) stats = nullptr;
  g_object_get(element, "io-stats", &stats, nullptr);
  g_print("%s\n", GST_OBJECT_NAME(gst_element_get_factory(element)));
  for (int i = 0; i < gst_structure_n_fields(stats); ++i) {
    const char* name = gst_structure_nth_field_name(stats, i);
    g_autofree char* value = g_strdup_value_contents(gst_structure_get_value(stats, name));
    g_print("  %-12s %s\n", name, value);
  }
}

bool play(const char* capture, const char* output, char** command) {
  g_autoptr(GError) error = nullptr;
  g_autoptr(GstElement) pipeline =
      gst_parse_launch("v4l2dmabufsrc name=source ! v4l2dmabufsink name=sink", &error);
  if (error) return report(error);
  g_autoptr(GstElement) source = gst_bin_get_by_name(GST_BIN(pipeline), "source");
  g_autoptr(GstElement) sink = gst_bin_get_by_name(GST_BIN(pipeline), "sink");
  g_object_set(source, "device", capture, nullptr);
  g_object_set(sink, "device", output, nullptr);

  g_print("v4l2dmabufsrc device=%s ! v4l2dmabufsink device=%s\n", capture, output);
  const bool succeeded =
      start(pipeline) && watch(pipeline, kPlayTime) && run_command(command) && watch(pipeline, 0);
  if (succeeded) {
    print_stats(source);
    print_stats(sink);
  }
  gst_element_set_state(pipeline, GST_STATE_NULL);
  return succeeded;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 3) {
    g_printerr("Usage: %s CAPTURE OUTPUT [COMMAND [ARG...]]\n", argv[0]);
    return EXIT_FAILURE;
  }
  gst_init(nullptr, nullptr);
  return play(argv[1], argv[2], argv + 3) ? EXIT_SUCCESS : EXIT_FAILURE;
}
