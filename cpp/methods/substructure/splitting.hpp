// From one linked group, and the marks on its fine mesh, to measured galaxies or subhaloes.
#pragma once

#include "measure/subhalo.hpp"
#include "methods/substructure/fine_marks.hpp"
#include "methods/substructure/fine_mesh.hpp"
#include "methods/substructure/large_satellites.hpp"
#include "methods/substructure/phase_space.hpp"

namespace halofly {

struct MarkedGroup {
  LinkedGroup linked;
  FineMesh mesh;
  std::vector<FineMarks> marks;  // For each of the mesh's cells.

  // Appends the particles behind some of the mesh's tracers.
  void append_particles(std::span<const int32_t> tracers, std::vector<Neighbour> &particles) const;
};

// The same for every group of a step. Lengths are in cells of the fine mesh.
struct SplittingRules {
  Epoch epoch;
  int64_t least_members;
  bool can_unbind;
  double cells_per_spacing;
  float least_heat, vote_reach, least_separation;
  SharingRules sharing;
  std::optional<GrowthRules> growth;  // None without velocities.
};

// Adds the group's objects to the list. A model's metadata says which way it was made for.
using Splitting = void (*)(const MarkedGroup &, const SplittingRules &, HaloList &);
// Ours: the network's centres are seeds, which share the particles by phase-space density.
void split_by_seeds(const MarkedGroup &group, const SplittingRules &rules, HaloList &list);
// The paper's recipe, as a baseline for benchmarks.
void split_by_mask(const MarkedGroup &group, const SplittingRules &rules, HaloList &list);

// Does nothing if too few particles remained for there to be an object.
void add_subhalo(std::optional<MeasuredSubhalo> measured, float score, HaloList &list);

}  // namespace halofly
