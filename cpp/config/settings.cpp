#include "config/settings.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "support/encoding.hpp"
#include "support/error.hpp"
#include "support/files.hpp"
#include "support/geometry.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

constexpr size_t kLargestFile = 1 << 20;
constexpr const char *kListSeparators = " \t,;";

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
  for (const std::string &word :
       is_list ? split_words(value, kListSeparators) : std::vector{value}) {
    const auto number = parse_number(word);
    if (number && *number >= spec.least && *number <= spec.most &&
        (!whole || *number == std::floor(*number))) {
      continue;
    }
    throw std::invalid_argument(text(is_list ? "numbers"
                                     : whole ? "a whole number"
                                             : "a number",
                                     " from ", spec.least, " to ", spec.most,
                                     whole ? "" : ", with a point for decimals"));
  }
  return value;
}

// The value as it is stored; if it is no good, throws what would be.
std::string checked_value(const SettingSpec &spec, const std::string &value) {
  const std::string plain = plain_key(value);
  if (spec.kind == SettingSpec::kText) {
    // as_text could not quote it.
    if (value.find('"') == value.npos || (value[0] != '"' && value.find('\'') == value.npos))
      return value;
    throw std::invalid_argument("text with its quotes closed, and only one kind of them");
  }
  if (spec.kind == SettingSpec::kSwitch) {
    if (plain == "1" || plain == "yes" || plain == "true" || plain == "on") return "yes";
    if (plain == "0" || plain == "no" || plain == "false" || plain == "off") return "no";
    throw std::invalid_argument("yes or no");
  }
  if (spec.kind != SettingSpec::kChoice) return checked_numbers(spec, value);
  std::string choices;
  for (const std::string &choice : spec.choices) {
    if (plain == choice) return choice;
    choices += (choices.empty() ? "one of " : ", ") + choice;
  }
  throw std::invalid_argument(choices);
}

}  // namespace

const std::vector<SettingSpec> &setting_specs() {
  using enum SettingSpec::Kind;
  // clang-format off
  static const std::vector<SettingSpec> specs = {
    {"Method", kChoice, "haloes", "what to find",
     {"haloes", "galaxies", "subhaloes", "lattice", "protohaloes"}},
    {"Model", kText, "", "a model file to use instead of the method's built-in one"},
    {"HostModel", kText, "", "the same for the haloes that hold galaxies or subhaloes"},
    {"OutputDir", kText, "", "folder for the catalogues; without it none is written"},
    {"MinParticles", kReal, "20", "least mass of a halo, in particles", {}, 1},
    {"MinMass", kReal, "0", "least mass of a halo, in 1e10 Msun/h; the higher limit holds"},
    {"MinMembers", kInteger, "0", "least members of a galaxy or subhalo; 0 is 10 stars, or 20 "
                                  "particles"},
    {"MinSeparation", kReal, "0.065", "galaxies or subhaloes closer than this many particle spacings "
                                      "are one; use about 1.6 softenings", {}, 0, 1},
    {"FineResolution", kReal, "0", "cells of the fine mesh per particle spacing; 0 is the model's",
     {}, 0, 1024},
    {"FirstId", kInteger, "-1", "the ID at the initial lattice's first site; -1 is the lowest", {}, -1},
    {"AxisOrder", kChoice, "auto", "the axes along which IDs count that lattice, slowest first",
     {"auto", "xyz", "xzy", "yxz", "yzx", "zxy", "zyx"}},
    {"PredictAt", kReal, "1", "the scale factor for which protohaloes predicts", {}, 1e-3, 1e3},
    {"SiteMask", kSwitch, "no", "keep each lattice site's probability of being in a halo"},
    {"Mesh", kInteger, "0", "cells a side when halofly deposits the particles; 0 is twice the "
                            "particles a side", {}, 0, kLargestMesh},
    {"MeshOnly", kSwitch, "no", "use particles only to make the mesh"},
    {"MemberIds", kSwitch, "no", "list each object's member IDs in the catalogue"},
    {"Centres", kChoice, "network", "peaks is a control that uses no network", {"network", "peaks"}},
    {"Gravity", kChoice, "nbody", "pm if the simulation has no short-range force", {"nbody", "pm"}},
    {"Neighbours", kChoice, "26", "cells that touch a cell in the voxel FoF", {"6", "18", "26"}},
    {"PaintModel", kText, "stellar", "what to paint, with commas between: stellar, ksz, tsz, xray, "
                                     "or a fit's file"},
    {"PaintMesh", kInteger, "0", "cells a side of the painted fields; 0 is as many per particle "
                                 "spacing as the first fit had", {}, 0, 32768},
    {"ProjectionsOnly", kSwitch, "no", "write the painted fields' projections, and not the fields"},
    {"Every", kInteger, "1", "make a catalogue at every Nth step", {}, 1},
    {"ScaleFactors", kReals, "", "instead, make one at the first step at or after each of these",
     {}, 1e-6, 1e6},
    {"AuditEvery", kInteger, "20", "check every Nth catalogue against a classical finder; 0 is never"},
    {"Resume", kSwitch, "yes", "carry on the numbers and tracks of earlier catalogues in OutputDir"},
    {"DumpAt", kReal, "0", "save the input of the first step at or after this scale factor, for "
                           "halofly replay", {}, 0, 1e6},
    {"MaxMemoryMb", kReal, "0", "refuse a step that would need more on a rank; 0 is no cap"},
    {"Threads", kInteger, "1", "threads on each rank", {}, 1, 1024},
    {"Precision", kChoice, "auto", "of the network; auto is bfloat16 where the CPU has it",
     {"auto", "float32", "bfloat16"}},
    {"Device", kText, "cpu", "where LibTorch runs the network; only cpu is tested"},
    {"Verbose", kSwitch, "no", "print the log to standard error if the host takes none"},
  };
  // clang-format on
  return specs;
}

const SettingSpec &find_setting(const std::string &key, const std::string &where) {
  const std::string shown = key.substr(0, 80);
  const SettingSpec &nearest =
      *std::ranges::min_element(setting_specs(), {}, [&](const SettingSpec &spec) {
        return edit_distance(plain_key(spec.key), plain_key(shown));
      });
  if (plain_key(nearest.key) == plain_key(key)) return nearest;
  throw Error(HALOFLY_ERROR_SETTINGS, where, "unknown key \"", shown, "\"; did you mean ",
              nearest.key, "?");
}

Settings::Settings() {
  for (const SettingSpec &spec : setting_specs()) values_[spec.key] = spec.fallback;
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
    const SettingSpec &spec = find_setting(key, refusal().what());
    std::string checked;
    try {
      checked = checked_value(spec, value);
    } catch (const std::invalid_argument &wanted) {
      throw refusal(spec.key, " is \"", value, "\", but must be ", wanted.what());
    }
    const auto [first, is_new] = first_lines.try_emplace(spec.key, line);
    if (!is_new && checked != values_[spec.key]) {
      throw refusal(spec.key, " has another value on line ", first->second, "; keep one");
    }
    values_[spec.key] = checked;
  }
}

void Settings::read_file(const std::string &path) {
  read(halofly::read_file(path, "settings file", HALOFLY_ERROR_SETTINGS, kLargestFile), path);
}

std::vector<double> Settings::reals(const std::string &key) const {
  std::vector<double> numbers;
  for (const std::string &item : split_words(word(key), kListSeparators)) {
    numbers.push_back(*parse_number(item));
  }
  return numbers;
}

std::string Settings::as_text() const {
  std::string lines;
  for (const SettingSpec &spec : setting_specs()) {
    const std::string &value = word(spec.key);
    if (value.empty() && spec.fallback.empty()) continue;
    const char *quote = spec.kind != SettingSpec::kText ? ""
                        : value.find('"') == value.npos ? "\""
                                                        : "'";
    lines += text(spec.key, " ", quote, value, quote, "\n");
  }
  return lines;
}

}  // namespace halofly
