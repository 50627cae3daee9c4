// What a scientist changes between runs. The same keys are Python arguments and flags.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace halofly {

struct SettingSpec {
  enum Kind { kInteger, kReal, kReals, kSwitch, kChoice, kText };
  std::string key;
  Kind kind;
  std::string fallback;
  std::string help;
  std::vector<std::string> choices = {};
  double least = 0;
  double most = 1e15;
};

const std::vector<SettingSpec> &setting_specs();

// In any spelling. The error for an unknown key begins with `where`, and suggests the nearest.
const SettingSpec &find_setting(const std::string &key, const std::string &where = "");

class Settings {
 public:
  Settings();

  // Reads "Key value" lines over the present values. `source` names them in messages.
  void read(const std::string &key_values, const std::string &source);
  void read_file(const std::string &path);

  const std::string &word(const std::string &key) const { return values_.at(key); }
  bool is_on(const std::string &key) const { return word(key) == "yes"; }
  double real(const std::string &key) const { return reals(key).at(0); }
  int64_t integer(const std::string &key) const { return int64_t(real(key)); }
  std::vector<double> reals(const std::string &key) const;
  bool finds_substructure() const {
    return word("Method") == "galaxies" || word("Method") == "subhaloes";
  }
  bool works_on_lattice() const {
    return word("Method") == "lattice" || word("Method") == "protohaloes";
  }

  // Every setting, in a form that `read` takes.
  std::string as_text() const;

 private:
  std::map<std::string, std::string> values_;
};

}  // namespace halofly
