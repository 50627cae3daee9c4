// What the table of settings says of each one, as data.
#pragma once

#include <string>
#include <vector>

namespace halofly {

struct SettingSpec {
  enum Kind { kInteger, kReal, kReals, kSwitch, kChoice, kText };
  // Which commands offer it as a flag. None offers those for a host code.
  enum Use { kFind = 1, kPaint = 2, kHostCode = 4 };
  struct Allowed {
    double least = 0, most = 1e15;
    std::vector<std::string> choices = {};
    bool is_path = false, is_list = false;
    // For text with a grammar of its own. It throws as `checked` does.
    void (*check)(const std::string &) = nullptr;
  };

  std::string key;
  Kind kind;
  std::string fallback;
  Allowed allowed;
  int uses;
  std::string help;

  // The value in its usual spelling. If it is no good, std::invalid_argument says what would be.
  std::string checked(const std::string &value) const;
};

class SettingSpecs {
 public:
  // `methods` are the choices for Method, the default first.
  explicit SettingSpecs(const std::vector<std::string> &methods);

  const std::vector<SettingSpec> &all() const { return specs_; }
  // In any spelling. The error for an unknown key begins with `where`, and suggests the nearest.
  const SettingSpec &find(const std::string &key, const std::string &where = "") const;

 private:
  std::vector<SettingSpec> specs_;
};

// The words of a setting that lists numbers.
std::vector<std::string> split_numbers(const std::string &list);

}  // namespace halofly
