#include "config/settings.hpp"

#include <algorithm>

#include "support/encoding.hpp"
#include "support/error.hpp"
#include "support/files.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

constexpr size_t kLargestFile = 1 << 20;

// `word` has passed SettingSpec::checked.
template <class Type>
Type parsed(const SettingSpec &spec, const std::string &word) {
  if constexpr (std::is_same_v<Type, std::string>) {
    return word;
  } else if constexpr (std::is_same_v<Type, bool>) {
    return word == "yes";
  } else if constexpr (std::is_same_v<Type, std::vector<Overdensity>>) {
    return parse_overdensities(word);
  } else if constexpr (std::is_enum_v<Type>) {
    return Type(std::ranges::find(spec.allowed.choices, word) - spec.allowed.choices.begin());
  } else if constexpr (std::is_arithmetic_v<Type>) {
    return Type(*parse_number(word));
  } else {
    Type numbers;
    for (const std::string &item : split_numbers(word)) numbers.push_back(*parse_number(item));
    return numbers;
  }
}

// With commas between. A path may have spaces inside it.
std::vector<std::string> list_items(const std::string &list) {
  std::vector<std::string> items;
  for (const std::string &item : split_words(list, ",")) {
    const size_t first = item.find_first_not_of(" \t");
    if (first != item.npos)
      items.push_back(item.substr(first, item.find_last_not_of(" \t") + 1 - first));
  }
  return items;
}

}  // namespace

Settings::Settings(const SettingSpecs &specs) : specs_(&specs) {
  for (const SettingSpec &spec : specs.all()) words_[spec.key] = spec.fallback;
  set_members();
}

void Settings::set_members() {
  auto spec = specs_->all().begin();  // They are in the table's order.
#define HALOFLY_SETTING(Key, member, ...) member = parsed<decltype(member)>(*spec++, words_[#Key]);
#define HALOFLY_ENUM_SETTING HALOFLY_SETTING
#include "config/settings_table.hpp"
#undef HALOFLY_SETTING
#undef HALOFLY_ENUM_SETTING
}

void Settings::read(const std::string &key_values, const std::string &source) {
  const std::string lines = plain_text(key_values);
  if (lines.find('\0') != lines.npos) {
    throw Error(HALOFLY_ERROR_SETTINGS, source, " is not text; save it as UTF-8 or UTF-16");
  }
  std::map<std::string, int> first_lines;
  for (const auto &[key, value, line] : parse_key_values(lines)) {
    const auto refusal = [&](const auto &...parts) {
      return Error(HALOFLY_ERROR_SETTINGS, source, ", line ", line, ": ", parts...);
    };
    const SettingSpec &spec = specs_->find(key, refusal().what());
    std::string checked;
    try {
      checked = spec.checked(value);
    } catch (const std::invalid_argument &wanted) {
      throw refusal(spec.key, " is \"", value, "\", but must be ", wanted.what());
    }
    const auto [first, is_new] = first_lines.try_emplace(spec.key, line);
    if (!is_new && checked != words_[spec.key]) {
      throw refusal(spec.key, " has another value on line ", first->second, "; keep one");
    }
    words_[spec.key] = checked;
  }
  set_members();
}

void Settings::read_file(const std::string &path) {
  read(halofly::read_file(path, "settings file", HALOFLY_ERROR_SETTINGS, kLargestFile), path);
}

const std::string &Settings::as_typed(const std::string &key) const {
  return words_.at(specs_->find(key).key);
}

bool Settings::is_basic() const {
  return std::ranges::count(list_items(properties), "basic", plain_key) > 0;
}

std::vector<std::string> Settings::column_sets() const {
  std::vector<std::string> sets = list_items(properties);
  std::erase_if(sets, [](const std::string &one) {
    return plain_key(one) == "basic" || plain_key(one) == "standard";
  });
  return sets;
}

std::string Settings::as_text() const {
  std::string lines;
  for (const SettingSpec &spec : specs_->all()) {
    const std::string &value = words_.at(spec.key);
    if (value.empty() && spec.fallback.empty()) continue;
    const char *quote = spec.kind != SettingSpec::kText ? ""
                        : value.find('"') == value.npos ? "\""
                                                        : "'";
    lines += text(spec.key, " ", quote, value, quote, "\n");
  }
  return lines;
}

}  // namespace halofly
