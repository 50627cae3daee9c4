// Columns that are defined in files: each is a reduction of a quantity over a selection of the
// particles in or about an object. docs/catalogues/defining-columns.md has the users' side.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace halofly {

// These are worked out. A higher number is the place of a named field, counted from kFirstField.
enum Quantity {
  kMass,
  kX,
  kY,
  kZ,
  kVx,
  kVy,
  kVz,
  kRadius,
  kRadialVelocity,
  kTemperature,
  kElectronAbundance,
  kPressure,
  kEntropy,
  kComptonY,
  kAge,
  kFirstField
};

struct Power {
  int quantity;
  double power;
};
using Product = std::vector<Power>;

struct Cut {
  int quantity;
  double least, most;  // Both are allowed.
  bool operator==(const Cut &) const = default;
};

struct Length {
  enum Unit { kPhysical, kComoving, kOverdensityRadius, kHalfmassRadius, kColumn };
  double amount = 0;  // In Mpc, in Mpc/h or in that radius.
  Unit unit = kComoving;
  int index = 0;  // Among Epoch::all_matter, or among the columns.
  bool operator==(const Length &) const = default;
};

struct Selection {
  std::vector<Cut> cuts;
  std::optional<Length> outer, depth;
  Length inner;
  int axis = -1;  // Of a cylinder.
  int bins = 0;
  bool is_logarithmic = true;
  bool operator==(const Selection &) const = default;
};

enum class Reduction {
  kSum,
  kMean,
  kDispersion,
  kGreatest,
  kVelocityDispersion,
  kAngularMomentum,
  kHalfRadius,
  kKappaCorot
};

struct ColumnDefinition {
  std::string name, id_name;  // Whole. The second is for the ID of a greatest value's particle.
  bool is_of_subhaloes = false;
  bool is_of_members = true;
  unsigned types = 0;  // As bits.
  Selection selection;
  Reduction reduction = Reduction::kSum;
  Product field, weight;
  double factor = 1;
  std::optional<std::string> unit;
  std::string description, edges;  // The second tells of a profile's bins.
  double least_mass = 0;
  bool is_only_written = false;

  int width() const {
    return reduction == Reduction::kAngularMomentum ? 3 : std::max(selection.bins, 1);
  }
  // Whether sums over parts of the particles give it. If not, they go to the row's rank.
  bool is_additive() const;
  // Those that it reads directly.
  std::vector<int> quantities() const;
};

struct ColumnSet {
  std::vector<ColumnDefinition> columns;
  std::vector<std::string> fields;  // The named ones that any of them may read.
  std::string text;                 // Of the user's own files.

  // Adds the field, and those from which it may be worked out, if it is new.
  int quantity_named(const std::string &name);
  int field_named(const std::string &name) const;
  std::string name_of(int quantity) const;
};

// What a quantity that is worked out needs: one field of each list.
std::vector<std::vector<std::string>> fields_behind(int quantity);
const char *unit_of(Quantity quantity);
inline bool is_of_motion(int quantity) {
  return (quantity >= kVx && quantity <= kVz) || quantity == kRadialVelocity;
}

}  // namespace halofly
