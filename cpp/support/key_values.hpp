// Gadget's "Key value" text, in which settings and model metadata are written.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace halofly {

struct KeyValue {
  std::string key;
  std::string value;
  int line = 0;
};

std::vector<KeyValue> parse_key_values(std::string_view text);

// Lower case, without '_' and '-', so that OutputDir, output_dir and output-dir are one key.
std::string plain_key(std::string_view key);

// A finite number that fills the whole text.
std::optional<double> parse_number(std::string_view text);

std::vector<std::string> split_words(std::string_view text, std::string_view separators = " \t");

}  // namespace halofly
