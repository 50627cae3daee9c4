#include "properties/table.hpp"

#include "properties/measurand.hpp"

namespace halofly {
namespace {

// A record's function, from one that returns a number or an array of them.
template <auto kValue>
void measured(Measurand &object, double *values) {
  const auto value = kValue(object);
  if constexpr (std::is_arithmetic_v<decltype(value)>) {
    *values = value;
  } else {
    std::ranges::copy(value, values);
  }
}

template <double Epoch::*kDensity>
double bound_mass(Measurand &object) {
  return object.bound_mass(object.epoch().*kDensity);
}
template <double Epoch::*kDensity>
double bound_radius(Measurand &object) {
  return sphere_radius(bound_mass<kDensity>(object), object.epoch().*kDensity);
}
double vmax(Measurand &object) { return object.rotation_curve().vmax; }
double vmax_radius(Measurand &object) { return object.rotation_curve().radius; }
double half_radius(Measurand &object) { return half_mass_radius(object.profile, object.edge); }
auto axis_ratios(Measurand &object) { return object.shape().axis_ratios; }
Vector major_axis(Measurand &object) { return object.shape().major_axis; }
Vector velocity(Measurand &object) { return object.velocity(); }
double dispersion(Measurand &object) { return object.motion().dispersion; }
Vector angular_momentum(Measurand &object) { return object.motion().angular_momentum; }

using enum Reads;
constexpr const char *kMass = "1e10 Msun/h", *kLength = "Mpc/h", *kSpeed = "km/s";

// Names are public, so add records, and never remove or rename one.
// clang-format off
constexpr Property kTable[] = {
  {"_M_Crit200", kMass, 1, kOfHostHaloes, kRadii, kDefaultSet, measured<bound_mass<&Epoch::critical200>>,
   "Bound mass inside 200 times the critical density. Gadget's column of this name counts all matter, as `Group_M_Crit200_AllMatter` does."},
  {"_R_Crit200", kLength, 1, kOfHostHaloes, kRadii, kDefaultSet, measured<bound_radius<&Epoch::critical200>>,
   "Comoving radius of the bound mass inside 200 times the critical density."},
  {"_M_Crit500", kMass, 1, kOfHostHaloes, kRadii, kDefaultSet, measured<bound_mass<&Epoch::critical500>>,
   "Bound mass inside 500 times the critical density, or 0 if the halo is nowhere so dense."},
  {"_R_Crit500", kLength, 1, kOfHostHaloes, kRadii, kDefaultSet, measured<bound_radius<&Epoch::critical500>>,
   "Comoving radius of the bound mass inside 500 times the critical density."},
  {"_M_TopHat200", kMass, 1, kOfHostHaloes, kRadii, kDefaultSet, measured<bound_mass<&Epoch::virial>>,
   "Bound mass inside the virial density of Bryan & Norman (1998)."},
  {"_R_TopHat200", kLength, 1, kOfHostHaloes, kRadii, kDefaultSet, measured<bound_radius<&Epoch::virial>>,
   "Comoving radius of the bound mass inside the virial density of Bryan & Norman (1998)."},
  {"Vmax", kSpeed, 1, kOfBoth, kRadii, kDefaultSet | kFollowingSet, measured<vmax>,
   "Highest circular speed from the object's own bound matter, which for a galaxy is only its stars."},
  {"VmaxRad", kLength, 1, kOfBoth, kRadii, kDefaultSet, measured<vmax_radius>,
   "Comoving radius of the highest circular speed."},
  {"HalfmassRad", kLength, 1, kOfBoth, kRadii, kDefaultSet, measured<half_radius>,
   "Comoving radius that holds half of the bound mass."},
  {"Concentration", "", 1, kOfHostHaloes, kRadii, kDefaultSet, measured<concentration>,
   "`Group_R_Mean200` over the scale radius of the NFW profile that has this half-mass radius. It lies between 0.1 and 1000."},
  {"AxisRatios", "", 2, kOfHostHaloes, kPositions, kDefaultSet, measured<axis_ratios>,
   "The ratios b/a and c/a, from the iterated reduced inertia tensor. They are 1 if too few particles define them."},
  {"MajorAxis", "", 3, kOfHostHaloes, kPositions, kDefaultSet, measured<major_axis>,
   "Unit vector along the longest axis, or 0 if too few particles define it."},
  {"CentreOffset", "", 1, kOfHostHaloes, kPositions, kDefaultSet, measured<centre_offset>,
   "Distance from the centre to the bound centre of mass, over `Group_R_Mean200`."},
  {"Vel", kSpeed, 3, kOfBoth, kVelocities, kDefaultSet | kBasicSet, measured<velocity>,
   "Mean peculiar velocity of the bound matter."},
  {"VelDisp", kSpeed, 1, kOfBoth, kVelocities, kDefaultSet, measured<dispersion>,
   "Velocity dispersion of the bound matter along one axis."},
  {"AngularMomentum", "1e10 Msun/h Mpc/h km/s", 3, kOfBoth, kVelocities, kDefaultSet, measured<angular_momentum>,
   "Angular momentum of the bound matter, with physical rather than comoving lengths."},
  {"Spin", "", 1, kOfBoth, kVelocities, kDefaultSet, measured<spin>,
   "Spin parameter of Bullock et al. (2001), at the radius within which the object's mass has 200 times the mean density."},
  {"VirialRatio", "", 1, kOfHostHaloes, kVelocities, kDefaultSet, measured<virial_ratio>,
   "Twice the kinetic energy over the binding energy of spherical shells, with the Hubble flow and any thermal energy. It has no term for the pressure at the surface, so a relaxed halo has a little more than 1."},
};
// clang-format on

constexpr auto kSlots = [] {
  std::array<int, std::size(kTable) + 1> slots{};
  for (size_t p = 0; p < std::size(kTable); ++p) slots[p + 1] = slots[p] + kTable[p].width;
  return slots;
}();
static_assert(kSlots.back() <= kMostValues, "raise kMostValues");

}  // namespace

std::span<const Property> all_properties() { return kTable; }

const Property *property_named(std::string_view name) {
  const auto record = std::ranges::find(kTable, name, &Property::name);
  return record == std::end(kTable) ? nullptr : record;
}

const double *values_of(const Property &property, const Halo &halo) {
  return &halo.values[kSlots[&property - kTable]];
}

double *values_of(const Property &property, Halo &halo) {
  return &halo.values[kSlots[&property - kTable]];
}

void measure_properties(Measurand &object, unsigned owners, Reads available, Halo &halo) {
  if (available == kVelocities) halo.velocity = object.velocity();
  for (size_t p = 0; p < std::size(kTable); ++p) {
    const Property &property = kTable[p];
    if (property.owners & owners && property.sets & object.epoch().property_sets &&
        property.reads <= available) {
      property.measure(object, &halo.values[kSlots[p]]);
    }
  }
}

}  // namespace halofly
