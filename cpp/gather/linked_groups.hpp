// Brings each friends-of-friends group's particles together on one rank.
#pragma once

#include <functional>

#include "gather/neighbourhood.hpp"
#include "grouping/arrivals.hpp"

namespace halofly {

struct LinkedGroup {
  Position anchor;  // The lowest of its particles' positions.
  std::vector<Neighbour> particles;
};

// The groups whose anchors lie in one cube of the box, in the order of their anchors. No division
// of the work changes which groups make a batch.
using GroupBatch = std::vector<LinkedGroup>;

// A rank is sent regions to link, and then batches.
struct GroupChecks {
  ArrivalCheck regions, batches;
};

// Collective. This rank's particles for which `is_wanted(particle, ParticleView::index)` holds.
// They are in the order of that index, whichever threads met them, since the groups' labels follow
// from that order, and the number of rounds from the labels.
std::vector<Neighbour> select_particles(
    Team team, const ParticleView &particles,
    const std::function<bool(const Particle &, int64_t)> &is_wanted);

// Collective. Links at a fraction of the box, and deals the groups of at least `least_size` to the
// ranks. The box is cut into `cubes_per_side` for the batches.
std::vector<GroupBatch> gather_linked_groups(Team team, const Universe &universe,
                                             std::vector<Neighbour> particles,
                                             double linking_length, int64_t least_size,
                                             int64_t cubes_per_side,
                                             const GroupChecks &checks = {});

}  // namespace halofly
