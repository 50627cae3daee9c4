#include "nn/model_file.hpp"

#include <zlib.h>

#include <cstdio>

#include "nn/built_in.hpp"
#include "support/files.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

constexpr size_t kLargestModel = size_t(1) << 28;
// The zip archive's comment: this mark, then the CRC-32 of all before it in 8 hexadecimal digits.
constexpr std::string_view kMark = "halofly-crc32:";
constexpr size_t kDigits = 8;

}  // namespace

ModelFile load_model_file(Communicator &ranks, const std::string &path, const std::string &method) {
  ModelFile file{path.empty() ? "default" : path, {}, {}};
  if (path.empty()) {
    file.bytes = built_in_file(method + ".pt");
  } else {
    if (ranks.rank() == 0) {
      file.bytes = read_file(path, "model", HALOFLY_ERROR_MODEL, kLargestModel);
    }
    ranks.broadcast(file.bytes);
  }
  const size_t covered = file.bytes.size() - std::min(file.bytes.size(), kMark.size() + kDigits);
  char digits[kDigits + 1];
  std::snprintf(digits, sizeof digits, "%08x",
                uint32_t(crc32_z(0, reinterpret_cast<const Bytef *>(file.bytes.data()), covered)));
  file.checksum = digits;
  if (file.bytes.substr(covered) != text(kMark, digits)) {
    throw Error(HALOFLY_ERROR_MODEL, "the model \"", file.name, "\" is damaged or is no halofly ",
                "model: its checksum is missing or wrong; copy or export it again");
  }
  return file;
}

Metadata::Metadata(std::string model_name, const std::string &key_values, int newest_format)
    : model_name_(std::move(model_name)) {
  for (const KeyValue &entry : parse_key_values(key_values)) values_[entry.key] = entry.value;
  if (number("format") > newest_format) {
    throw Error(HALOFLY_ERROR_MODEL, "the model \"", model_name_, "\" has format ", word("format"),
                ", but this release reads up to ", newest_format, "; upgrade halofly");
  }
}

const std::string &Metadata::word(const std::string &key) const {
  const auto entry = values_.find(key);
  if (entry == values_.end()) {
    throw Error(HALOFLY_ERROR_MODEL, "the model \"", model_name_, "\" lacks \"", key,
                "\" in its metadata; export it again");
  }
  return entry->second;
}

double Metadata::number(const std::string &key) const { return parsed(word(key), key); }

std::vector<double> Metadata::numbers(const std::string &key) const {
  std::vector<double> values;
  for (const std::string &value : split_words(word(key))) values.push_back(parsed(value, key));
  return values;
}

double Metadata::parsed(const std::string &value, const std::string &key) const {
  if (const auto number = parse_number(value)) return *number;
  throw Error(HALOFLY_ERROR_MODEL, "the model \"", model_name_, "\" has \"", value, "\" for ", key,
              ", which is no number; export it again");
}

}  // namespace halofly
