// One host halo or subhalo, in comoving Mpc/h, 1e10 Msun/h and peculiar km/s.
// docs/catalogues/contents.md defines each value.
#pragma once

#include "config/overdensity.hpp"
#include "input/particle_view.hpp"

namespace halofly {

inline constexpr double kUnknownMass = -1;
constexpr auto unknown_masses() {
  std::array<double, 4 + kMostExtraOverdensities> masses{};
  masses.fill(kUnknownMass);
  return masses;
}

// Under mesh gravity, estimates for the halo that full gravity would have made.
struct Structure {
  float speed_ratio = 0;  // Vmax over the circular speed at the radius.
  float concentration = 0;
};

// All that a mesh can tell of a halo.
struct Candidate {
  Position position{};
  double mass = 0;
  double radius = 0;
  double score = 0;
  Structure estimated = {};
};

// Room for all of properties/table.cpp.
inline constexpr int kMostValues = 32;

struct Halo : Candidate {
  int64_t length = 0;

  // These need particles.
  Vector velocity{};
  double measured_mass = kUnknownMass;       // The bound mass, if `mass` is an estimate.
  std::array<double, kMostValues> values{};  // Of the table of properties.
  // The masses in the spheres of Epoch::all_matter.
  decltype(unknown_masses()) all_matter = unknown_masses();
  std::array<int64_t, kParticleTypes> length_by_type{};
  std::array<double, kParticleTypes> mass_by_type{};
  uint64_t most_bound_id = 0;
  // In a zoom: the heavy particles' share of the members' mass, and the distance to the nearest.
  double contamination = 0, heavy_distance = 0;

  // The patch of the initial conditions from which a predicted halo forms.
  Position initial_position{};
  double initial_radius = 0;

  // Of a host halo, and then of a subhalo. Rows are those of the whole catalogue.
  int64_t first_subhalo = -1, subhalo_count = 0;
  int64_t host_row = -1, rank_in_host = 0;
  uint64_t twin = 0;  // Tells apart two subhaloes of the same mass and place.
};

// The catalogue's order, in which subhaloes with no host halo come last. Ties are broken by place,
// which no division of the work can change.
struct CatalogueOrder {
  CatalogueOrder() = default;
  explicit CatalogueOrder(const Halo &halo)
      : host_row(halo.host_row), lightness(-halo.mass), position(halo.position), twin(halo.twin) {}
  auto operator<=>(const CatalogueOrder &) const = default;

  uint64_t host_row = 0;
  double lightness = 0;
  Position position{};
  uint64_t twin = 0;
};

}  // namespace halofly
