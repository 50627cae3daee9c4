// How soft a PM run's haloes are. One halo cannot tell whether it is light or the run's force is
// coarse and its steps few, but the mean profiles of all haloes can.
#pragma once

#include "methods/haloes/proposals.hpp"

namespace halofly {

// For small and for middling proposals: their mean profile, and how little that rests on.
using Puffiness = std::array<float, 2 * (kProfileFeatures.size() + 1)>;

// Runs the round. Of all ranks' proposals.
Puffiness measure_puffiness(Round &round, const ProposedLevel &finest);

}  // namespace halofly
