// What has become of each track in a step: its place, its parent, its biography and its link.
#pragma once

#include "history/following.hpp"

namespace halofly {

struct PastTracks {
  const Following &tracks;
  const Cores &cores;
  const std::vector<Sink> &sinks;
};

// Collective. Completes a `result` that has its list, and the tracks of its rows.
void record_fates(const FollowedStep &step, const PastTracks &past, const std::vector<Halo> &haloes,
                  FollowedSubhaloes &result);

}  // namespace halofly
