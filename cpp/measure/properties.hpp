// A halo's properties, from its bound particles.
#pragma once

#include "measure/profile.hpp"

namespace halofly {

// Both need the halo's mass and radius.
void measure_rotation_curve(std::span<const ProfileParticle> inside, const Epoch &epoch,
                            Halo &halo);
void measure_motion(std::span<const ProfileParticle> inside, const Epoch &epoch, Halo &halo);

// All properties. `bound` may reach past the halo's edge; its first `count` are inside.
void measure_properties(std::span<const ProfileParticle> bound, size_t count, const Epoch &epoch,
                        Halo &halo, Helpers helpers = {});

Members list_members(std::span<const ProfileParticle> inside, const Halo &halo,
                     Helpers helpers = {});

}  // namespace halofly
