#include "support/board.hpp"

#include <sys/wait.h>

#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>

#include "support/rig.hpp"

namespace test {
namespace {

const std::string kBoardScript = text("'", SOURCE_DIR, "/tests/boards/board' ");

void write_board_parameter(const std::string& name, const std::string& value) {
  CHECK(std::ofstream("/sys/module/board/parameters/" + name) << value << std::flush);
}

}  // namespace

void plug_in_board(const std::string& board, const std::string& sensor) {
  constexpr int kLacking = 77;
  unload_drivers();
  char* reason = nullptr;
  int status = 0;
  CHECK(g_spawn_command_line_sync(text(kBoardScript, board, " ", sensor).c_str(), nullptr, &reason, &status,
                                  nullptr));
  const Ref<char> owner(g_strchomp(reason));
  if (WEXITSTATUS(status) == kLacking) skip(reason);
  if (status != 0) fail_test(reason);
}

void unplug_board() {
  if (std::filesystem::exists("/sys/module/board")) run(kBoardScript + "off");
}

void send_hdmi(const std::string& signal) {
  write_board_parameter("hdmi", signal);
}

void set_on_board(const std::string& parameter, int value) {
  write_board_parameter(parameter, text(value));
}

std::string node_named(const std::string& part) {
  const std::filesystem::directory_iterator listing("/sys/class/video4linux");
  for (const std::filesystem::path& node : std::set<std::filesystem::path>(listing, {})) {
    if (read_file(node / "name").find(part) != std::string::npos) return "/dev" / node.filename();
  }
  fail_test("no node is named " + part);
}

Registers::Registers(const Frame& frame) {
  std::array<char, 129> start{};
  gst_buffer_extract(frame.buffer.get(), 0, start.data(), start.size() - 1);
  line = start.data();
  CHECK_HAS(line, "frame=");
  std::string word;
  std::istringstream(line) >> word >> word >> size;
}

int64_t Registers::operator[](const std::string& name) const {
  const size_t at = text(" ", line).find(text(" ", name, "="));
  if (at == std::string::npos) fail_test(text("no ", name, " in ", line));
  return g_ascii_strtoll(&line[at + name.size() + 1], nullptr, 10);
}

}  // namespace test
