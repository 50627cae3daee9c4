// A small halo has no cusp, and its densest few particles are a matter of chance. Its centre is
// better placed with the velocities too, much as Rockstar does (Behroozi et al. 2013):
//
// 1. The particles of the halo's sphere are the first of a series of nested sets. Each further set
//    keeps those that are near the last one's mean, in units of its spreads in place and velocity.
// 2. The centre is the mean of the sets' centres, in which those with the least error count most.
#pragma once

#include "profile/profile.hpp"

namespace halofly {

// For a halo of about this mass around `guess`, which is returned if the halo is tiny, is large or
// has no velocities. The result does not depend on the particles' order.
Position phase_space_centre(const Surroundings &around, const Position &guess, double mass,
                            const Epoch &epoch);

}  // namespace halofly
