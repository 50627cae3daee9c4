// A model file: TorchScript, with metadata inside and a checksum at its end.
#pragma once

#include <map>
#include <string>

#include "parallel/communicator.hpp"

namespace halofly {

// In format 2 the mesh network is also told the mass assignment and the particle spacing. In format
// 3 it comes with the heads that weigh its proposals.
inline constexpr int kModelFormat = 3;

struct ModelFile {
  std::string name;
  std::string bytes;
  std::string checksum;
};

// Collective. Rank 0 reads the file; an empty path gives the method's built-in model. The
// checksum is verified here, since LibTorch checks none and can crash on a damaged file.
ModelFile load_model_file(Communicator &ranks, const std::string &path, const std::string &method);

class Metadata {
 public:
  Metadata() = default;
  Metadata(std::string model_name, const std::string &key_values, int newest_format = kModelFormat);

  bool has(const std::string &key) const { return values_.contains(key); }
  const std::string &word(const std::string &key) const;
  double number(const std::string &key) const;
  std::vector<double> numbers(const std::string &key) const;
  // For keys that older files lack.
  bool says(const std::string &key, const std::string &value) const {
    return has(key) && word(key) == value;
  }
  double number_or(const std::string &key, double otherwise) const {
    return has(key) ? number(key) : otherwise;
  }

 private:
  double parsed(const std::string &value, const std::string &key) const;

  std::string model_name_;
  std::map<std::string, std::string> values_;
};

}  // namespace halofly
