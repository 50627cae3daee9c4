#include "methods/haloes/estimates.hpp"

#include "catalogue/descriptions.hpp"

namespace halofly {
namespace {

constexpr std::pair<const char *, const char *> kMeanings[] = {
    {"GroupMass", "the bound mass inside 200 times the mean density"},
    {"Group_M_Mean200", "the bound mass inside 200 times the mean density"},
    {"Group_R_Mean200", "the comoving radius of that mass"},
    {"GroupVmax", "the highest circular speed"},
    {"GroupConcentration", "the NFW concentration"}};

bool has_structure(const Step &step) { return !step.settings.is_basic(); }

}  // namespace

std::string estimated_columns(const Step &step) {
  std::string names;
  for (const auto &[name, meaning] : std::span(kMeanings).first(has_structure(step) ? 5 : 3))
    names += text(names.empty() ? "" : " ", name);
  return names;
}

void add_estimates(const Step &step, const std::vector<Halo> &haloes, Table &table) {
  const auto measured = [](Column &column, const std::string &name) {
    column.name = "GroupMeasured" + name.substr(std::size("Group") - 1);
    column.description = "Measured on the run's own particles. " + describe_column(name);
  };
  for (Column &column : table.columns) {
    if (column.name == "GroupVmax" || column.name == "GroupConcentration")
      measured(column, std::string(column.name));
    if (column.name == "GroupVel" && step.measures())
      column.description = "Mean peculiar velocity of the members.";
  }
  if (step.measures()) {
    table.add("", "1e10 Msun/h", haloes, &Halo::measured_mass);
    measured(table.columns.back(), "GroupMass");
  }
  if (has_structure(step)) {
    table.add("GroupVmax", "km/s", haloes, [gravity = step.epoch().gravity](const Halo &halo) {
      return halo.estimated.speed_ratio * std::sqrt(gravity * halo.mass / halo.radius);
    });
    table.add("GroupConcentration", "", haloes,
              [](const Halo &halo) { return halo.estimated.concentration; });
  }
  for (Column &column : table.columns) {
    for (const auto &[name, meaning] : kMeanings) {
      if (column.name == name)
        column.description =
            text("An estimate of ", meaning, ", as it would be under full gravity.");
    }
  }
}

}  // namespace halofly
