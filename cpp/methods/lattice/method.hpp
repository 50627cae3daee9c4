// The method lattice (after Maiti et al. 2026): a network on the initial lattice marks the halo
// members, a particle FoF groups them, and each group's centres are measured.
#pragma once

#include "gather/linked_groups.hpp"
#include "methods/method.hpp"

namespace halofly {

// The network's probabilities for each of this rank's particles, by ParticleView::index.
struct MarkedParticles {
  std::vector<float> member;  // Of being in a halo.
  std::vector<float> core;    // Of being in a halo's core.
  double lattice_side;
};

// Collective. From the marks to measured haloes. A model's metadata says which way it was made for.
using LatticeGrouping = HaloList (*)(const Step &, const Metadata &, const MarkedParticles &);
// Ours: clumps of core particles are candidates, and are measured as any host halo is.
HaloList group_by_cores(const Step &step, const Metadata &metadata, const MarkedParticles &marked);
// The paper's recipe, as a baseline for benchmarks.
HaloList group_by_mask(const Step &step, const Metadata &metadata, const MarkedParticles &marked);

// Collective. The network's input: the crowding about each particle, or else its displacement and
// velocity, in units that are alike in any run.
std::vector<Field> take_lattice_channels(const Step &step, Lattice &lattice, bool sees_crowding);

// Collective. The friends-of-friends groups, of `least_size` or more, of the particles for which
// `is_member(ParticleView::index)` holds, at the model's linking length.
std::vector<GroupBatch> link_members(const Step &step, const Metadata &metadata,
                                     double lattice_side, double least_size,
                                     const std::function<bool(int64_t)> &is_member);

// Their unweighted mean, in the periodic image that is nearest to `near`.
Position mean_position(const std::vector<Neighbour> &particles, const Position &near);

}  // namespace halofly
