// A large satellite reaches farther than the network sees, and one with a core may have no seed at
// all. So these are fitted as the main object is, by their own shells.
//
// Each starts from its seed's share of the tracers, or from a clump that stands out in velocity. If
// its fit differs from the main object and can hold itself together, it takes the tracers at which
// it is the denser. If not, things stay as they were.
#pragma once

#include "methods/substructure/seeds.hpp"

namespace halofly {

// In tracers. A smaller group is within the network's reach.
inline constexpr size_t kLeastFittedGroup = 300;

struct GrowthRules {
  // Stars keep the shares of their seeds.
  bool is_stars;
  // In a cubic cell, or 0. A satellite ends where its mean density falls to this.
  float edge_density;
  // In cells. Gravity is softened on this scale, so a clump that small and that near a seed is
  // none.
  float least_separation;
  // The mass that binds a satellite, in particles, for each of its tracers' own.
  double binding_mass = 1;
};

// Changes the tracers' owners, adds seeds, and moves the first if it is not the main object's.
void fit_large_satellites(const Octree &tree, const GrowthRules &rules, std::vector<Seed> &seeds,
                          std::vector<int32_t> &owners);

}  // namespace halofly
