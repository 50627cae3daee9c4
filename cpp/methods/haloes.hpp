// The default method: candidates from the mesh, measured by their particles if there are any.
#pragma once

#include <optional>

#include "methods/audit.hpp"

namespace halofly {

struct Found {
  HaloList list;  // Sorted across the ranks, and in the unshifted frame.
  bool is_measured = false;
  std::vector<int64_t> membership;  // By ParticleView::index, if measured.
  std::optional<Agreement> audit;
};

// Collective. `shift` is what the host has added to every position, and `number` is the
// catalogue's.
Found find_haloes(const Step &step, const MeshFinder &mesh_finder, const Position &shift,
                  int64_t number);

}  // namespace halofly
