// Subhaloes from history, after HBT-HERONS (Han et al. 2018; Forouhar Moreno et al. 2025). Every
// subhalo was once a host halo, so its track remembers its members, and at each step:
//
// 1. The cores of all tracks are fetched by their IDs. A core that coincides with a heavier one in
//    phase space has sunk.
// 2. Each host halo takes the heaviest track in it as its central, or starts a new one.
// 3. All other tracks are satellites. Their remembered particles are fetched, with the gas and the
//    new stars about them, and unbound. A satellite with too few left is disrupted.
// 4. A central gets those members of its host halo that no satellite has.
// 5. A track that has sunk or is disrupted hands on to its heir, and goes on as an orphan.
#pragma once

#include "history/directory.hpp"
#include "history/followed_step.hpp"
#include "history/links.hpp"

namespace halofly {

// An orphan, with the place, velocity and host halo of its particle.
struct PlacedOrphan : Orphan {
  Position position;
  std::array<float, 3> velocity;
  int64_t host_row;
};

// What a step has made of the tracks.
struct FollowedSubhaloes {
  HaloList list;  // Sorted across the ranks, and in the unshifted frame.
  Following next;
  int64_t next_track = 0;
  Links links;
  std::vector<int64_t> parent_rows;   // For each row.
  std::vector<PlacedOrphan> orphans;  // Those that are to be listed.
};

// 17 rounds, and 5 more if a whole core has gone. `haloes` are the step's sorted host haloes, which
// get their runs of subhaloes. New tracks take their IDs from `next_track`. The directory, which
// lists all particles, is emptied once it has served.
Stage<FollowedSubhaloes> follow_subhaloes(Round &round, const FollowedStep &step,
                                          std::optional<Directory> &directory,
                                          const Following &past, HaloList &haloes,
                                          int64_t next_track);

// Collective. Tracks with no past, for subhaloes that were found in a single step and have their
// members.
Following seed_tracks(Communicator &ranks, const HaloList &subhaloes, int64_t &next_track);

}  // namespace halofly
