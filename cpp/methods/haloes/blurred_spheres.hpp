// Steadies the masses of heavy haloes that are a few cells wide, from the mesh alone.
#pragma once

#include "gather/neighbourhood.hpp"
#include "methods/haloes/mesh_network.hpp"

namespace halofly {

// Whether the halo is heavy and wide enough for `weigh_blurred_sphere` to change its mass.
bool can_be_weighed(const Step &step, const MeshLevel &level, const Candidate &halo);

// The halo of that search, with a mass nearer to that of its sphere of cells.
Search blurred_sphere_search(const Step &step, const MeshLevel &level, const Candidate &halo);
Candidate weigh_blurred_sphere(const Step &step, const MeshLevel &level,
                               const Neighbourhood &cells);

}  // namespace halofly
