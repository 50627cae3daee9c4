#include "columns/definition.hpp"

#include <algorithm>

namespace halofly {
namespace {

struct QuantityRecord {
  const char *name, *unit;
};
constexpr QuantityRecord kRecords[kFirstField] = {{"mass", "1e10 Msun/h"},
                                                  {"x", "Mpc/h"},
                                                  {"y", "Mpc/h"},
                                                  {"z", "Mpc/h"},
                                                  {"vx", "km/s"},
                                                  {"vy", "km/s"},
                                                  {"vz", "km/s"},
                                                  {"radius", "Mpc/h"},
                                                  {"radial_velocity", "km/s"},
                                                  {"temperature", "K"},
                                                  {"electron_abundance", ""},
                                                  {"pressure", "K/cm^3"},
                                                  {"entropy", "keV cm^2"},
                                                  {"compton_y", "Mpc^2"},
                                                  {"age", "Gyr"}};

}  // namespace

const char *unit_of(Quantity quantity) { return kRecords[quantity].unit; }

std::vector<std::vector<std::string>> fields_behind(int quantity) {
  const std::vector<std::string> heat = {"temperature", "thermal_energy"};
  switch (quantity) {
    case kTemperature:
    case kComptonY:
      return {heat};
    case kElectronAbundance:
      return {{"electron_abundance", "temperature", "thermal_energy"}};
    case kPressure:
    case kEntropy:
      return {heat, {"density"}};
    case kAge:
      return {{"birth_scale_factor"}};
    default:
      return {};
  }
}

bool ColumnDefinition::is_additive() const {
  const auto is_column = [](const std::optional<Length> &one) {
    return one && one->unit == Length::kColumn;
  };
  return reduction < Reduction::kHalfRadius && !is_column(selection.outer) &&
         !is_column(selection.inner) && !is_column(selection.depth);
}

std::vector<int> ColumnDefinition::quantities() const {
  std::vector<int> all;
  for (const Product *product : {&field, &weight}) {
    for (const Power &one : *product) all.push_back(one.quantity);
  }
  for (const Cut &cut : selection.cuts) all.push_back(cut.quantity);
  const bool turns =
      reduction == Reduction::kAngularMomentum || reduction == Reduction::kKappaCorot;
  if (turns || selection.axis >= 0) all.insert(all.end(), {kX, kY, kZ});
  if (turns || reduction == Reduction::kVelocityDispersion) all.insert(all.end(), {kVx, kVy, kVz});
  all.push_back(kRadius);
  return all;
}

int ColumnSet::quantity_named(const std::string &name) {
  const auto add = [&](const std::string &field) {
    if (field_named(field) < 0) fields.push_back(field);
  };
  const int quantity = std::ranges::find(kRecords, name, &QuantityRecord::name) - kRecords;
  if (quantity == kFirstField) return add(name), kFirstField + field_named(name);
  for (const auto &choices : fields_behind(quantity)) std::ranges::for_each(choices, add);
  if (field_named("temperature") >= 0) add("electron_abundance");
  return quantity;
}

int ColumnSet::field_named(const std::string &name) const {
  const auto found = std::ranges::find(fields, name);
  return found == fields.end() ? -1 : int(found - fields.begin());
}

std::string ColumnSet::name_of(int quantity) const {
  return quantity < kFirstField ? kRecords[quantity].name : fields[quantity - kFirstField];
}

}  // namespace halofly
