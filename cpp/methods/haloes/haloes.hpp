// The default method: candidates from the mesh, measured by their particles if there are any.
#pragma once

#include "methods/found.hpp"

namespace halofly {

// Collective.
Found find_haloes(const Step &step, const MeshFinder &mesh_finder);

}  // namespace halofly
