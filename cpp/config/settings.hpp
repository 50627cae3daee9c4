// What a scientist changes between runs, with a typed member for each row of the table.
#pragma once

#include <cstdint>
#include <map>

#include "config/overdensity.hpp"
#include "config/setting_spec.hpp"

namespace halofly {

class Settings {
 public:
  // The defaults. `specs` must outlive this.
  explicit Settings(const SettingSpecs &specs);

  // Reads "Key value" lines over the present values. `source` names them in messages.
  void read(const std::string &key_values, const std::string &source);
  void read_file(const std::string &path);

  // The value as it was given, with switches as "yes" or "no". The key may have any spelling.
  const std::string &as_typed(const std::string &key) const;
  // Every setting, in a form that `read` takes.
  std::string as_text() const;
  // Whether Properties has `basic`, and the sets and files that it adds.
  bool is_basic() const;
  std::vector<std::string> column_sets() const;

#define HALOFLY_SETTING(Key, member, Type, ...) Type member;
#define HALOFLY_ENUM_SETTING(Key, member, uses, help, ...) \
  enum class Key { __VA_ARGS__ };                          \
  Key member;
#include "config/settings_table.hpp"
#undef HALOFLY_SETTING
#undef HALOFLY_ENUM_SETTING

 private:
  void set_members();

  const SettingSpecs *specs_;
  std::map<std::string, std::string> words_;
};

}  // namespace halofly
