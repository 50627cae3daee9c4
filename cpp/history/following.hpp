// Subhaloes from history, after HBT-HERONS (Han et al. 2018; Forouhar Moreno et al. 2025). Every
// subhalo was once a host halo, so its track remembers its members, and at each step:
//
// 1. The cores of all tracks are fetched by their IDs. A core that coincides with a heavier one in
//    phase space has sunk.
// 2. Each host halo takes the heaviest track in it as its central, or starts a new one.
// 3. All other tracks are satellites. Their remembered particles are fetched and unbound, and a
//    satellite with too few left is disrupted.
// 4. A central gets those members of its host halo that no satellite has.
// 5. A track that has sunk or is disrupted hands on to its heir, and goes on as an orphan.
#pragma once

#include "grouping/arrivals.hpp"
#include "history/cores.hpp"
#include "history/history.hpp"

namespace halofly {

struct FollowedStep {
  Team team;
  const ParticleView &particles;
  const Universe &universe;
  Epoch epoch;
  Position shift;
  int64_t least_members;
  int64_t number, previous_number;  // Of the catalogues.
  ArrivalCheck check_satellites = {};
};

// What a step has made of the tracks.
struct FollowedHistory {
  Following next;
  int64_t next_track;
  Links links;
  std::vector<int64_t> parent_rows;  // For each of `next.subhaloes`.
  std::vector<Halo> orphans;         // The place, velocity and host halo of each of `next.orphans`.
};

struct FollowedSubhaloes {
  HaloList list;  // Sorted across the ranks, and in the unshifted frame.
  std::vector<int64_t> membership;
  FollowedHistory history;
};

// Collective. `haloes` are the step's sorted host haloes, which get their runs of subhaloes, and
// `membership` is theirs. New tracks take their IDs from `next_track`.
FollowedSubhaloes follow_subhaloes(const FollowedStep &step, const Following &past,
                                   HaloList &haloes, const std::vector<int64_t> &membership,
                                   int64_t next_track);

// Collective. Tracks with no past, for subhaloes that were found in a single step.
Following seed_tracks(Communicator &ranks, const HaloList &subhaloes, int64_t &next_track);

}  // namespace halofly
