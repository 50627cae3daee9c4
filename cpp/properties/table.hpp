// The one table of the properties that are measured on an object's bound particles. A record gives
// the work, the columns of host haloes and subhaloes, their attributes and the manual's row.
#pragma once

#include <span>
#include <string_view>

#include "properties/halo.hpp"

namespace halofly {

class Measurand;

enum PropertyOwner : unsigned { kOfHostHaloes = 1, kOfSubhaloes = 2, kOfBoth = 3 };
// What a property reads of each particle, beside its mass. Each takes in those before it.
enum class Reads { kRadii, kPositions, kVelocities };

struct Property {
  const char *name;  // After "Group" or "Subhalo".
  const char *unit;
  int width;
  unsigned owners;
  Reads reads;
  unsigned sets;  // PropertySet.
  void (*measure)(Measurand &object, double *values);
  const char *description;  // In Markdown.
};

std::span<const Property> all_properties();
// Null if there is none of that name.
const Property *property_named(std::string_view name);

// Where a record of the table has its values.
const double *values_of(const Property &property, const Halo &halo);
double *values_of(const Property &property, Halo &halo);

// Measures those of the epoch's sets that these owners have, and that read no more than there is.
void measure_properties(Measurand &object, unsigned owners, Reads available, Halo &halo);

}  // namespace halofly
