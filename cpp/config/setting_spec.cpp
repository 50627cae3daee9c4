#include "config/setting_spec.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "config/overdensity.hpp"
#include "support/error.hpp"
#include "support/geometry.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

using Allowed = SettingSpec::Allowed;

// The words in which the table says what is allowed.
Allowed anything() { return {}; }
Allowed at_least(double least) { return {.least = least}; }
Allowed between(double least, double most) { return {.least = least, .most = most}; }
Allowed one_of(std::vector<std::string> choices) { return {.choices = std::move(choices)}; }
Allowed any_path() { return {.is_path = true}; }
Allowed list_of_paths() { return {.is_path = true, .is_list = true}; }
Allowed list_of_words() { return {.is_list = true}; }
Allowed list_of_overdensities() {
  return {.is_list = true, .check = [](const std::string &list) { parse_overdensities(list); }};
}

template <class Type>
SettingSpec spec_of(const char *key, std::string fallback, Allowed allowed, int uses,
                    const char *help) {
  using enum SettingSpec::Kind;
  const bool is_choice = !allowed.choices.empty();
  const auto kind = is_choice                                   ? kChoice
                    : std::is_same_v<Type, bool>                ? kSwitch
                    : std::is_same_v<Type, int64_t>             ? kInteger
                    : std::is_same_v<Type, double>              ? kReal
                    : std::is_same_v<Type, std::vector<double>> ? kReals
                                                                : kText;
  if (is_choice && fallback.empty()) fallback = allowed.choices[0];
  return {key, kind, std::move(fallback), std::move(allowed), uses, help};
}

// Levenshtein's.
size_t edit_distance(const std::string &a, const std::string &b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j < row.size(); ++j) {
      diagonal = std::exchange(
          row[j], std::min({row[j] + 1, row[j - 1] + 1, diagonal + (letter != b[j - 1])}));
    }
  }
  return row.back();
}

std::string checked_numbers(const SettingSpec &spec, const std::string &value) {
  const bool is_list = spec.kind == SettingSpec::kReals, whole = spec.kind == SettingSpec::kInteger;
  for (const std::string &word : is_list ? split_numbers(value) : std::vector{value}) {
    const auto number = parse_number(word);
    if (number && *number >= spec.allowed.least && *number <= spec.allowed.most &&
        (!whole || *number == std::floor(*number))) {
      continue;
    }
    throw std::invalid_argument(text(is_list ? "numbers"
                                     : whole ? "a whole number"
                                             : "a number",
                                     " from ", spec.allowed.least, " to ", spec.allowed.most,
                                     whole ? "" : ", with a point for decimals"));
  }
  return value;
}

}  // namespace

std::vector<std::string> split_numbers(const std::string &list) {
  return split_words(list, " \t,;");
}

std::string SettingSpec::checked(const std::string &value) const {
  const std::string plain = plain_key(value);
  if (kind == kText) {
    if (allowed.check) allowed.check(value);
    // Settings::as_text could not quote anything else.
    if (value.find('"') == value.npos || (value[0] != '"' && value.find('\'') == value.npos))
      return value;
    throw std::invalid_argument("text with its quotes closed, and only one kind of them");
  }
  if (kind == kSwitch) {
    if (plain == "1" || plain == "yes" || plain == "true" || plain == "on") return "yes";
    if (plain == "0" || plain == "no" || plain == "false" || plain == "off") return "no";
    throw std::invalid_argument("yes or no");
  }
  if (kind != kChoice) return checked_numbers(*this, value);
  std::string choices;
  for (const std::string &choice : allowed.choices) {
    if (plain == plain_key(choice)) return choice;
    choices += (choices.empty() ? "one of " : ", ") + choice;
  }
  throw std::invalid_argument(choices);
}

SettingSpecs::SettingSpecs(const std::vector<std::string> &methods) {
  using enum SettingSpec::Use;
  const auto any_method = [&] { return one_of(methods); };
#define HALOFLY_SETTING(Key, member, Type, fallback, allowed, uses, help) \
  specs_.push_back(spec_of<Type>(#Key, fallback, allowed, uses, help));
#define HALOFLY_ENUM_SETTING(Key, member, uses, help, ...) \
  specs_.push_back(spec_of<void>(#Key, "", one_of(split_words(#__VA_ARGS__, ", ")), uses, help));
#include "config/settings_table.hpp"
#undef HALOFLY_SETTING
#undef HALOFLY_ENUM_SETTING
}

const SettingSpec &SettingSpecs::find(const std::string &key, const std::string &where) const {
  const std::string shown = key.substr(0, 80);
  const SettingSpec &nearest = *std::ranges::min_element(specs_, {}, [&](const SettingSpec &spec) {
    return edit_distance(plain_key(spec.key), plain_key(shown));
  });
  if (plain_key(nearest.key) == plain_key(key)) return nearest;
  throw Error(HALOFLY_ERROR_SETTINGS, where, "unknown key \"", shown, "\"; did you mean ",
              nearest.key, "?");
}

}  // namespace halofly
