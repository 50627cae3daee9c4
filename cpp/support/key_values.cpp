#include "support/key_values.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

namespace halofly {
namespace {

constexpr std::string_view kBlanks = " \t\r";

std::string_view trimmed(std::string_view text) {
  const size_t first = text.find_first_not_of(kBlanks);
  if (first == text.npos) return {};
  return text.substr(first, text.find_last_not_of(kBlanks) - first + 1);
}

// A comment mark inside a word or between quotes belongs to the value, as in "run#2".
std::string_view value_of(std::string_view rest) {
  if (!rest.empty() && (rest[0] == '"' || rest[0] == '\'')) {
    const size_t close = rest.find(rest[0], 1);
    if (close != rest.npos) return rest.substr(1, close - 1);
  }
  for (size_t i = 0; i < rest.size(); ++i) {
    const bool starts_word = i == 0 || kBlanks.find(rest[i - 1]) != kBlanks.npos;
    if (starts_word && (rest[i] == '%' || rest[i] == '#')) return trimmed(rest.substr(0, i));
  }
  return rest;
}

}  // namespace

std::vector<KeyValue> parse_key_values(std::string_view text) {
  std::vector<KeyValue> entries;
  for (int number = 1; !text.empty(); ++number) {
    const size_t end = std::min(text.find('\n'), text.size());
    const std::string_view line = trimmed(text.substr(0, end));
    text.remove_prefix(std::min(end + 1, text.size()));
    if (line.empty() || line[0] == '%' || line[0] == '#') continue;
    const size_t key_end = std::min(line.find_first_of(" \t=:"), line.size());
    std::string_view rest = trimmed(line.substr(key_end));
    if (rest.starts_with('=') || rest.starts_with(':')) rest = trimmed(rest.substr(1));
    entries.push_back({std::string(line.substr(0, key_end)), std::string(value_of(rest)), number});
  }
  return entries;
}

std::string plain_key(std::string_view key) {
  std::string plain;
  for (const char letter : key) {
    if (letter == '_' || letter == '-') continue;
    plain += letter >= 'A' && letter <= 'Z' ? char(letter - 'A' + 'a') : letter;
  }
  return plain;
}

std::optional<double> parse_number(std::string_view text) {
  if (text.starts_with('+')) text.remove_prefix(1);
  double value = 0;
  const auto [end, problem] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (problem != std::errc() || end != text.data() + text.size() || !std::isfinite(value)) {
    return std::nullopt;
  }
  return value;
}

std::vector<std::string> split_words(std::string_view text, std::string_view separators) {
  std::vector<std::string> words;
  for (size_t first = text.find_first_not_of(separators); first != text.npos;) {
    const size_t end = text.find_first_of(separators, first);
    words.emplace_back(text.substr(first, end - first));
    first = text.find_first_not_of(separators, end);
  }
  return words;
}

}  // namespace halofly
