#include "support/encoding.hpp"

#include <cstdint>
#include <string_view>
#include <utility>

namespace halofly {
namespace {

void append_utf8(std::string &text, uint32_t code) {
  const int extra = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  constexpr uint8_t kLeads[] = {0, 0xc0, 0xe0, 0xf0};
  text += char(kLeads[extra] | code >> 6 * extra);
  for (int i = extra - 1; i >= 0; --i) text += char(0x80 | (code >> 6 * i & 0x3f));
}

std::string from_utf16(std::string_view bytes, bool big_endian) {
  const auto unit = [&](size_t at) -> uint32_t {
    return uint8_t(bytes[at + big_endian]) | uint8_t(bytes[at + !big_endian]) << 8;
  };
  std::string text;
  for (size_t at = 0; at + 1 < bytes.size(); at += 2) {
    uint32_t code = unit(at);
    if (code >> 10 == 0xd800 >> 10 && at + 3 < bytes.size()) {
      code = 0x10000 + ((code & 0x3ff) << 10 | (unit(at += 2) & 0x3ff));
    }
    append_utf8(text, code);
  }
  return text;
}

}  // namespace

std::string plain_text(std::string bytes) {
  // Without a mark, UTF-16 shows in the zero byte of its first letter.
  if (bytes.starts_with("\xff\xfe") || (bytes.size() > 1 && bytes[1] == 0)) {
    bytes = from_utf16(bytes, false);
  } else if (bytes.starts_with("\xfe\xff") || bytes.starts_with('\0')) {
    bytes = from_utf16(bytes, true);
  }
  constexpr std::pair<std::string_view, std::string_view> kReplacements[] = {
      {"\r\n", "\n"},  {"\r", "\n"},     {"\ufeff", ""},   {"\u200b", ""},
      {"\u00a0", " "}, {"\u201c", "\""}, {"\u201d", "\""}, {"\x1a", ""}};
  std::string text;
  for (std::string_view rest = bytes; !rest.empty();) {
    std::pair<std::string_view, std::string_view> step = {rest.substr(0, 1), rest.substr(0, 1)};
    for (const auto &replacement : kReplacements) {
      if (!rest.starts_with(replacement.first)) continue;
      step = replacement;
      break;
    }
    text += step.second;
    rest.remove_prefix(step.first.size());
  }
  return text;
}

}  // namespace halofly
