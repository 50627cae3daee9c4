// Steadies the masses of heavy haloes that are a few cells wide, from the mesh alone.
#pragma once

#include "methods/haloes/dense_cells.hpp"

namespace halofly {

// Whether the halo is heavy and wide enough for `weigh_blurred_spheres` to change its mass.
bool can_be_weighed(const Step &step, const MeshLevel &level, const Halo &halo);

// Collective. The same haloes, on any rank, with masses nearer to those of their spheres.
std::vector<Halo> weigh_blurred_spheres(const Step &step, const MeshLevel &level,
                                        const DenseCells &cells, const std::vector<Halo> &haloes);

}  // namespace halofly
