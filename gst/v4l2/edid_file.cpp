// Reading an EDID that another program has saved, or a person has pasted.
#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <system_error>

#include "v4l2/edid.hpp"

namespace v4l2dmabuf {
namespace {
namespace edid_file {

constexpr size_t kLargestFile = 1'000'000;
constexpr std::array<uint8_t, 8> kHeader{0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0};
constexpr size_t kNowhere = std::string::npos;

Error unusable(const std::string& name, const std::string& cause, const std::string& advice, int code = 0) {
  return {Fault::Format, text("reading the EDID '", name, "' failed"), cause, advice, code};
}

// Leaves ASCII with line feeds. That does away with byte order marks, UTF-16 and typographic spaces.
std::string plain_text(std::string_view content) {
  std::string plain;
  char before = 0;
  for (const char letter : content) {
    if (letter == 0) continue;
    const bool printable = letter > ' ' && letter <= '~';
    if (letter != '\n' || before != '\r')
      plain += letter == '\r' || letter == '\n' ? '\n' : printable ? letter : ' ';
    before = letter;
  }
  return plain;
}

// Blanks out everything from each `open` to the next `close`, but keeps the lines.
void blank_out(std::string& plain, std::string_view open, std::string_view close) {
  for (size_t at = plain.find(open); at != kNowhere; at = plain.find(open, at)) {
    const size_t closed = plain.find(close, at + open.size());
    if (closed == kNowhere) return;
    for (; at < closed + close.size(); at++) plain[at] = plain[at] == '\n' ? '\n' : ' ';
  }
}

// Without a comment after it, or an address before it. The first line may also have a label or a declaration.
std::string_view data_of(std::string_view line, bool first) {
  line = line.substr(0, std::min(line.find('#'), line.find("//")));
  if (const size_t at = line.find('='); at != kNowhere && first) line.remove_prefix(at + 1);
  const size_t colon = line.find(": ");
  const bool address = line.find_first_not_of(" 0123456789abcdefABCDEFx") == colon;
  return colon != kNowhere && (first || address) ? line.substr(colon + 1) : line;
}

// A word is pairs of digits, or one byte as C writes it.
bool add_word(std::string_view word, Edid& bytes) {
  const size_t x = word.find_first_of("xX");
  const bool prefixed = x == 0 || (x == 1 && word[0] == '0');
  if (prefixed) word.remove_prefix(x + 1);
  if (word.size() % 2 != 0 ? !prefixed || word.size() > 1 : word.empty()) return false;
  for (size_t i = 0; i < word.size(); i += 2) {
    const char* end = word.data() + std::min(i + 2, word.size());
    if (std::from_chars(&word[i], end, bytes.emplace_back(), 16).ptr != end) return false;
  }
  return true;
}

// Adds nothing, and returns the word, if one is not hexadecimal.
std::string_view add_line(std::string_view line, Edid& bytes) {
  constexpr std::string_view kSeparators = " ,;:\\\"'{}[]()";
  const size_t before = bytes.size();
  for (size_t at = line.find_first_not_of(kSeparators); at != kNowhere;) {
    const size_t end = line.find_first_of(kSeparators, at);
    const std::string_view word = line.substr(at, end - at);
    if (!add_word(word, bytes)) {
      bytes.resize(before);
      return word;
    }
    at = line.find_first_not_of(kSeparators, end);
  }
  return {};
}

bool has_header(const Edid& bytes) {
  return bytes.size() >= kHeader.size() && std::equal(kHeader.begin(), kHeader.end(), bytes.begin());
}

struct Extract {
  Edid bytes;
  std::string stop;  // why the text's bytes end where they do, unless the text ends there
};

// Prose may come before and after the bytes, as in the output of edid-decode or xrandr.
Extract from_text(std::string_view content) {
  constexpr size_t kLongestQuote = 24;
  std::string plain = plain_text(content);
  blank_out(plain, "/*", "*/");
  blank_out(plain, "<", ">");
  Extract found;
  size_t number = 0;
  for (size_t at = 0, end = 0; at < plain.size(); at = end + 1) {
    end = std::min(plain.find('\n', at), plain.size());
    number++;
    const std::string_view line = std::string_view(plain).substr(at, end - at);
    const std::string_view word = add_line(data_of(line, !has_header(found.bytes)), found.bytes);
    if (!word.empty() && has_header(found.bytes)) {
      found.stop = text(" before '", word.substr(0, kLongestQuote), "' in line ", number);
      break;
    }
    // A title may look like bytes.
    const auto agreeing = std::ranges::mismatch(found.bytes, kHeader);
    if (agreeing.in1 != found.bytes.end() && agreeing.in2 != kHeader.end()) found.bytes.clear();
  }
  return found;
}

// HDMI 2.1 may give the number of extensions in the first one's first data block.
size_t announced_size(const Edid& edid) {
  constexpr size_t kCount = 126;
  if (edid.size() < kEdidBlock) return kEdidBlock;
  const uint8_t* next = edid.data() + kEdidBlock;
  const bool overridden =
      edid.size() >= 2 * kEdidBlock && next[0] == 2 && next[4] >> 5U == 7 && next[5] == 0x78;
  return (size_t{1} + (overridden ? next[6] : edid[kCount])) * kEdidBlock;
}

std::string hex(uint8_t byte) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  return {kDigits[byte >> 4U], kDigits[byte & 0xfU]};
}

}  // namespace edid_file
}  // namespace

Edid parse_edid(std::string_view content, const std::string& name) {
  using namespace edid_file;
  Extract found{Edid(content.begin(), content.end()), ""};
  if (!has_header(found.bytes)) found = from_text(content);
  const Edid& edid = found.bytes;
  if (!has_header(edid)) {
    throw unusable(name,
                   "nothing in it begins with 00 ff ff ff ff ff ff 00, as binary or as lines of hexadecimal",
                   "Save one with v4l2-ctl --get-edid or edid-decode");
  }
  if (edid.size() != announced_size(edid)) {
    throw unusable(name,
                   text("its length is wrong: it has ", edid.size(), " bytes", found.stop,
                        ", and should have ", announced_size(edid)),
                   "Copy it again, whole");
  }
  for (size_t block = 0; block < edid.size(); block += kEdidBlock) {
    const uint8_t last = edid[block + kEdidBlock - 1];
    if (last == edid_checksum(edid, block)) continue;
    throw unusable(name,
                   text("the checksum of block ", block / kEdidBlock, " is ", hex(last), ", and should be ",
                        hex(edid_checksum(edid, block))),
                   "Copy it again; if it was edited on purpose, correct that block's last byte");
  }
  return edid;
}

Edid read_edid_file(const std::string& path) {
  using namespace edid_file;
  const std::string advice = text("Name an EDID's file, or one of auto, off, ", builtin_edid_names());
  const auto failure = [&](int code) {
    return unusable(path, std::generic_category().message(code), advice, code);
  };
  // Opening anything else could block, or have an effect.
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0) throw failure(errno);
  if (!S_ISREG(status.st_mode)) throw unusable(path, "it is not a regular file", advice);
  const Fd file(::open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  if (!file) throw failure(errno);
  // A display's EDID in sysfs does not tell its size.
  std::string content;
  std::array<char, 4096> piece{};
  while (const ssize_t count = ::read(file.get(), piece.data(), piece.size())) {
    if (count < 0 && errno != EINTR) throw failure(errno);
    content.append(piece.data(), std::max<ssize_t>(count, 0));
    if (content.size() > kLargestFile) throw unusable(path, "it is larger than 1 MB", advice);
  }
  return parse_edid(content, path);
}

}  // namespace v4l2dmabuf
