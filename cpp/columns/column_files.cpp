#include "columns/column_files.hpp"

#include <toml++/toml.h>

#include <regex>
#include <set>

#include "catalogue/descriptions.hpp"
#include "column_sets.inc"
#include "input/particle_view.hpp"
#include "support/encoding.hpp"
#include "support/files.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

constexpr size_t kLargestFile = 1 << 20;
constexpr int kMostBins = 1000;
constexpr unsigned kAllTypes = (1 << kParticleTypes) - 1;
using Words = std::vector<std::string>;

const Words kKeys = {"of",        "types",       "particles", "where",  "reduce",
                     "field",     "weight",      "radius",    "inner",  "axis",
                     "depth",     "bins",        "spacing",   "factor", "unit",
                     "id_column", "description", "min_mass",  "when"};
// In the order of Reduction.
const Words kReductions = {"sum",
                           "mean",
                           "dispersion",
                           "greatest",
                           "velocity_dispersion",
                           "angular_momentum",
                           "half_radius",
                           "kappa_corot"};
const Words kTypeNames = {"gas", "dark_matter", "stars", "black_holes", "all"};
constexpr unsigned kTypeBits[] = {1 << kGas, 0b1110, 1 << kStars, 1 << kBlackHoles, kAllTypes};

std::string listed(const Words &words) {
  std::string all;
  for (const std::string &word : words) all += text(all.empty() ? "" : ", ", word);
  return all;
}

// The groups of a match of all of `words`, or none.
Words parts_of(const std::string &words, const char *pattern) {
  constexpr size_t kLongest = 500;  // std::regex recurses for each letter.
  std::smatch match;
  if (words.size() > kLongest || !std::regex_match(words, match, std::regex(pattern))) return {};
  return {match.begin(), match.end()};
}

// One table of a file, which defines a column for each of its radii and kinds of object.
class TableReader {
 public:
  TableReader(const std::string &source, const std::string &name, const toml::node &node,
              const Settings &settings, const Epoch &epoch, ColumnSet &set)
      : source_(source), name_(name), node_(node), settings_(settings), epoch_(epoch), set_(set) {}

  void read() {
    if (!node_.is_table()) refuse(node_, "a column begins with its name, as in [", name_, "]");
    for (const auto &[key, value] : *node_.as_table()) {
      if (std::ranges::count(kKeys, key.str()) == 0)
        refuse(value, "unknown key \"", key.str(), "\"; the keys are ", listed(kKeys));
    }
    std::vector<std::pair<std::string, const toml::node *>> radii = {{"", at("radius")}};
    if (at("radius") && at("radius")->is_table()) {
      radii.clear();
      for (const auto &[suffix, one] : *at("radius")->as_table())
        radii.emplace_back(text("_", suffix.str()), &one);
      if (radii.empty()) refuse(*at("radius"), "the table of radii is empty; name one");
    }
    std::set<int> kinds;
    for (const toml::node *one : items("of")) kinds.insert(choice(*one, {"Group", "Subhalo"}));
    if (kinds.empty()) kinds = {0, 1};
    for (const int is_of_subhaloes : kinds) {
      for (const auto &[suffix, radius] : radii) add(is_of_subhaloes, suffix, radius);
    }
  }

 private:
  template <class... Parts>
  [[noreturn]] void refuse(const toml::node &node, const Parts &...parts) const {
    throw Error(HALOFLY_ERROR_SETTINGS, source_, ", line ", node.source().begin.line, ": ",
                parts...);
  }

  const toml::node *at(const char *key) const { return node_.as_table()->get(key); }
  // Of a list, or a single one.
  std::vector<const toml::node *> items(const char *key) const {
    if (!at(key)) return {};
    if (!at(key)->is_array()) return {at(key)};
    std::vector<const toml::node *> all;
    for (const toml::node &one : *at(key)->as_array()) all.push_back(&one);
    if (all.empty()) refuse(*at(key), "the list of ", key, " is empty; fill it or leave it out");
    return all;
  }
  std::string words_in(const toml::node &node) const {
    if (!node.is_string()) refuse(node, "this must be text in quotes");
    const std::string words = **node.as_string();
    if (words.find_first_of(std::string("\n\r\0", 3)) != words.npos)
      refuse(node, "this must be one line");
    return words;
  }
  double number_in(const toml::node &node, double least) const {
    const double value = node.value<double>().value_or(NAN);
    if (node.is_number() && std::isfinite(value) && value >= least) return value;
    refuse(node, "this must be a number with no quotes",
           std::isfinite(least) ? text(", of at least ", least) : "");
  }
  int choice(const toml::node &node, const Words &choices) const {
    const std::string word = words_in(node);
    const auto found = std::ranges::find(choices, plain_key(word), plain_key);
    if (found == choices.end()) refuse(node, '"', word, "\" is not one of ", listed(choices));
    return int(found - choices.begin());
  }
  int choice(const char *key, const Words &choices, int otherwise) const {
    return at(key) ? choice(*at(key), choices) : otherwise;
  }
  void allow(const char *key, bool is_allowed, const char *when) const {
    if (at(key) && !is_allowed) refuse(*at(key), key, " has a meaning only ", when);
  }

  unsigned types() const {
    unsigned bits = 0;
    for (const toml::node *one : items("types")) {
      const int64_t number = one->value_exact<int64_t>().value_or(0);
      if (number < 0 || number >= kParticleTypes) refuse(*one, "types go from 0 to 5");
      bits |= one->is_integer() ? 1 << number : kTypeBits[choice(*one, kTypeNames)];
    }
    return bits ? bits : kAllTypes;
  }

  Product product(const char *key) {
    if (!at(key)) return {{kMass, 1}};
    const std::string words = words_in(*at(key)) + "*";
    Product factors;
    for (size_t first = 0, end; (end = words.find('*', first)) != words.npos; first = end + 1) {
      const Words parts =
          parts_of(words.substr(first, end - first), R"(\s*(1|[A-Za-z_]\w*)\s*(?:\^\s*(\S+))?\s*)");
      const auto power = parts.empty()      ? std::nullopt
                         : parts[2].empty() ? 1
                                            : parse_number(parts[2]);
      if (!power)
        refuse(*at(key), key, " must be a name or a product, as \"mass * temperature^0.5\"");
      if (parts[1] != "1") factors.push_back({set_.quantity_named(parts[1]), *power});
    }
    return factors;
  }

  Cut cut(const toml::node &node) {
    const Words parts =
        parts_of(words_in(node), R"(\s*([A-Za-z_]\w*)\s*(<=|>=|==|<|>)\s*(\S+)\s*)");
    const auto limit = parts.empty() ? std::nullopt : parse_number(parts[3]);
    if (!limit)
      refuse(node, "a cut is a name, one of < <= == >= > and a number, as \"temperature > 1e5\"");
    const std::string &sign = parts[2];
    const double edge =
        sign.size() == 2 ? *limit : std::nextafter(*limit, sign == "<" ? -HUGE_VAL : HUGE_VAL);
    return {set_.quantity_named(parts[1]), sign[0] == '<' ? -HUGE_VAL : edge,
            sign[0] == '>' ? HUGE_VAL : edge};
  }

  Length length(const toml::node &node, const ColumnDefinition &column) const {
    const char *form =
        "a length is a number and its unit: kpc, Mpc, ckpc/h, cMpc/h, R200m, R200c, "
        "R500c, Rvir, Rhalf, or an earlier column that is a half_radius";
    const Words words = node.is_string() ? split_words(words_in(node)) : Words();
    const auto amount = words.size() == 2 ? parse_number(words[0]) : 1;
    if (words.empty() || words.size() > 2 || !amount || *amount < 0) refuse(node, form);
    const std::string &unit = words.back();
    if (words.size() == 2 && (unit == "kpc" || unit == "Mpc"))
      return {*amount * (unit == "kpc" ? 1e-3 : 1), Length::kPhysical};
    if (words.size() == 2 && (unit == "ckpc/h" || unit == "cMpc/h"))
      return {*amount * (unit == "ckpc/h" ? 1e-3 : 1), Length::kComoving};
    if (unit == "Rhalf") {
      if (settings_.is_basic()) refuse(node, "Properties basic leaves Rhalf out; take basic away");
      return {*amount, Length::kHalfmassRadius};
    }
    if (const Words parts = parts_of(unit, R"(R(vir|([\d.]+)([cm])))"); !parts.empty()) {
      if (column.is_of_subhaloes) refuse(node, "subhaloes have no ", unit, "; add of = \"Group\"");
      const std::string name =
          parts[1] == "vir" ? "TopHat200" : (parts[3] == "c" ? "Crit" : "Mean") + parts[2];
      const auto found = std::ranges::find(epoch_.all_matter, name, &NamedDensity::name);
      if (found == epoch_.all_matter.end())
        refuse(node, "add ", parts[1], " to the setting Overdensities");
      return {*amount, Length::kOverdensityRadius, int(found - epoch_.all_matter.begin())};
    }
    const auto found =
        std::ranges::find(set_.columns, prefix(column) + unit, &ColumnDefinition::name);
    if (found == set_.columns.end() || found->reduction != Reduction::kHalfRadius)
      refuse(node, form);
    if (!column.is_of_members || !found->is_of_members)
      refuse(node,
             "a column can be a unit only among members; add particles = \"members\" to both");
    return {*amount, Length::kColumn, int(found - set_.columns.begin())};
  }

  void read_selection(const toml::node *radius, ColumnDefinition &column) {
    Selection &selection = column.selection;
    for (const toml::node *one : items("where")) selection.cuts.push_back(cut(*one));
    column.is_of_members =
        choice("particles", {"all", "members"}, !radius || column.is_of_subhaloes);
    if (!column.is_of_members && !radius) refuse(node_, "a column of all particles needs a radius");
    for (const char *key : {"inner", "axis", "bins"}) allow(key, radius, "with a radius");
    allow("depth", at("axis"), "with an axis");
    allow("spacing", at("bins"), "with bins");
    if (!radius) return;
    selection.outer = length(*radius, column);
    if (at("inner")) selection.inner = length(*at("inner"), column);
    const bool has_one_unit = !at("inner") || (selection.inner.unit == selection.outer->unit &&
                                               selection.inner.index == selection.outer->index);
    if (has_one_unit && selection.inner.amount >= selection.outer->amount)
      refuse(*radius, "the radius must be greater than 0, and than the inner one");
    selection.axis = choice("axis", {"x", "y", "z"}, -1);
    if (at("depth")) selection.depth = length(*at("depth"), column);
    if (at("axis") && !at("depth") && !column.is_of_members)
      refuse(*at("axis"), "a cylinder of all particles needs a depth, which is half of its length");
    if (!at("bins")) return;
    const int64_t bins = at("bins")->value_exact<int64_t>().value_or(0);
    if (bins < 2 || bins > kMostBins)
      refuse(*at("bins"), "bins must be a whole number from 2 to ", kMostBins);
    selection.bins = int(bins);
    selection.is_logarithmic = choice("spacing", {"linear", "log"}, 1);
    if (!has_one_unit || (selection.is_logarithmic && selection.inner.amount == 0))
      refuse(*at("bins"),
             "bins need an inner radius in the same unit, which for log spacing is above 0");
    const Words outer = split_words(words_in(*radius));
    const double last = outer.size() == 2 ? *parse_number(outer[0]) : 1;
    column.edges =
        text(selection.is_logarithmic ? "log " : "linear ",
             selection.inner.amount / selection.outer->amount * last, " ", last, " ", outer.back());
  }

  void read_reduction(ColumnDefinition &column) {
    using enum Reduction;
    const Reduction reduction = column.reduction = Reduction(choice("reduce", kReductions, 0));
    const bool has_weight = reduction == kMean || reduction == kDispersion;
    allow("weight", has_weight, "for a mean or a dispersion");
    allow("field", reduction <= kGreatest || reduction == kHalfRadius,
          "for another reduction; this one is of mass");
    allow("id_column", reduction == kGreatest, "for the greatest value");
    allow("bins", reduction <= kVelocityDispersion && reduction != kGreatest,
          "for sums, means and dispersions");
    column.field = product("field");
    if (has_weight) column.weight = product("weight");
    if (at("factor")) column.factor = number_in(*at("factor"), -HUGE_VAL);
    if (at("unit")) column.unit = words_in(*at("unit"));
  }

  static std::string prefix(const ColumnDefinition &column) {
    return column.is_of_subhaloes ? "Subhalo" : "Group";
  }

  std::string free_name(const toml::node &node, const ColumnDefinition &column,
                        const std::string &own) const {
    if (parts_of(own, R"((?!Link|Member)[A-Za-z]\w*)").empty())
      refuse(node, '"', own,
             "\" is no name for a column; use letters, digits and _, and begin with a letter");
    const std::string name = prefix(column) + own;
    const auto has_it = [&](const ColumnDefinition &one) {
      return one.name == name || one.id_name == name;
    };
    if (!describe_column(name).empty() || has_it(column) ||
        std::ranges::any_of(set_.columns, has_it))
      refuse(node, "there is a column ", name, " already; choose another name");
    return name;
  }

  void add(bool is_of_subhaloes, const std::string &suffix, const toml::node *radius) {
    ColumnDefinition column;
    column.is_of_subhaloes = is_of_subhaloes;
    column.name = free_name(node_, column, name_ + suffix);
    if (const toml::node *id = at("id_column"))
      column.id_name = free_name(*id, column, words_in(*id) + suffix);
    column.types = types();
    read_reduction(column);
    read_selection(radius, column);
    if (at("description")) column.description = words_in(*at("description"));
    if (radius) {
      const std::string inner = at("inner") ? words_in(*at("inner")) + " to " : "";
      column.description += text(column.description.empty() ? "" : " ", "Of ",
                                 column.is_of_members ? "the members" : "all particles", " within ",
                                 inner, words_in(*radius), ".");
    }
    column.least_mass = at("min_mass") ? number_in(*at("min_mass"), 0) : settings_.columns_min_mass;
    column.is_only_written = choice("when", {"always", "written"}, int(settings_.columns_when));
    set_.columns.push_back(std::move(column));
  }

  const std::string &source_, &name_;
  const toml::node &node_;
  const Settings &settings_;
  const Epoch &epoch_;
  ColumnSet &set_;
};

void read_file_text(const std::string &words, const std::string &source, const Settings &settings,
                    const Epoch &epoch, ColumnSet &set) {
  toml::table file;
  try {
    file = toml::parse(words);
  } catch (const toml::parse_error &error) {
    throw Error(HALOFLY_ERROR_SETTINGS, source, ", line ", error.source().begin.line, ": ",
                error.description(), "; a file of columns is TOML");
  }
  if (file.empty()) throw Error(HALOFLY_ERROR_SETTINGS, source, " defines no column; add one");
  std::multimap<int64_t, std::pair<std::string, const toml::node *>> in_order;
  for (const auto &[name, node] : file)
    in_order.insert({node.source().begin.line, {std::string(name.str()), &node}});
  for (const auto &[line, table] : in_order)
    TableReader(source, table.first, *table.second, settings, epoch, set).read();
}

// A column's place is its number, so one that is left out is only switched off.
void omit(const std::string &field, ColumnSet &set) {
  bool is_read = false;
  for (ColumnDefinition &column : set.columns) {
    for (const int quantity : column.quantities()) {
      const auto behind = fields_behind(quantity);
      const bool needs =
          std::ranges::any_of(behind, [&](const Words &one) { return one[0] == field; });
      if (needs || set.name_of(quantity) == field) is_read = true, column.types = 0;
    }
  }
  if (is_read) return;
  throw Error(HALOFLY_ERROR_SETTINGS, "OmitFields names ", field,
              ", which no column reads; check its spelling");
}

}  // namespace

ColumnSet read_columns(Communicator &ranks, const Settings &settings, const Epoch &epoch) {
  ColumnSet set;
  for (const std::string &name : settings.column_sets()) {
    const auto ready = std::ranges::find(kColumnSets, plain_key(name), &ReadySet::name);
    if (ready != std::end(kColumnSets)) {
      read_file_text(ready->text, text("the set ", name), settings, epoch, set);
      continue;
    }
    std::string words;
    if (ranks.rank() == 0) {
      if (!std::filesystem::exists(name)) {
        throw Error(HALOFLY_ERROR_SETTINGS, "Properties names \"", name,
                    "\", which is no file; give ",
                    "standard, basic, baryons, profiles or a file of columns, with commas between");
      }
      words = plain_text(read_file(name, "file of columns", HALOFLY_ERROR_SETTINGS, kLargestFile));
    }
    ranks.broadcast(words);
    read_file_text(words, name, settings, epoch, set);
    set.text += words + "\n";
  }
  for (const std::string &field : split_words(settings.omit_fields, ", \t")) omit(field, set);
  return set;
}

}  // namespace halofly
