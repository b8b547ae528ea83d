#include "support/kernel.hpp"

#include <filesystem>

namespace test {
namespace {

const std::string kTracing = "/sys/kernel/tracing/";

uint64_t number_after(const std::string& label, const std::string& path) {
  const std::string contents = read_file(path);
  const size_t at = contents.rfind(label);
  if (at == std::string::npos) fail_test(text("no ", label, " in ", path));
  return std::stoull(contents.substr(at + label.size()));
}

size_t occurrences(const std::string& word, const std::string& contents) {
  size_t count = 0;
  for (size_t at = 0; (at = contents.find(word, at)) != std::string::npos; at++) count++;
  return count;
}

}  // namespace

KernelProbe::KernelProbe(std::string function) : function_(std::move(function)) {
  const std::string event = text(kTracing, "events/kprobes/", function_);
  if (!std::filesystem::exists(event)) {
    run(text("echo p:", function_, " ", function_, " >>", kTracing, "kprobe_events && echo 1 >", event,
             "/enable"));
  }
  start_ = total();
}

uint64_t KernelProbe::total() const {
  return number_after(function_, kTracing + "kprobe_profile");
}

Resources Resources::now() {
  const std::filesystem::directory_iterator files("/proc/self/fd");
  return {static_cast<size_t>(std::distance(begin(files), end(files))),
          occurrences("/dev/video", read_file("/proc/self/maps")),
          static_cast<size_t>(number_after("Total ", "/sys/kernel/debug/dma_buf/bufinfo"))};
}

void Resources::expect_no_more(Where where) const {
  // A bin's own thread, which finishes a change of state, can hold the last reference to a pipeline.
  eventually(text("only ", files, " files to be open"), [&] { return now().files == files; }, where);
  check_equal(now().mappings, mappings, "the number of device mappings", where);
  eventually("every dma-buf to be freed", [&] { return now().dmabufs <= dmabufs; }, where);
}

}  // namespace test
