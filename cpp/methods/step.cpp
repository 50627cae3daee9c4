#include "methods/step.hpp"

namespace halofly {

void Step::unshift(std::vector<Halo> &haloes) const {
  for (Halo &halo : haloes) {
    for (int axis = 0; axis < 3; ++axis) {
      halo.position[axis] -= shift[axis];
      halo.initial_position[axis] -= shift[axis];
    }
  }
}

int64_t Step::mesh_size() const {
  if (mesh) return mesh->size();
  return std::max<int64_t>(
      4, settings.mesh > 0 ? settings.mesh : 2 * std::llround(universe.particles_per_side()));
}

Lattice Step::initial_lattice() const {
  Numbering numbering;
  if (settings.first_id >= 0) numbering.first_id = settings.first_id;
  if (settings.axis_order != "auto") numbering.axis_order = settings.axis_order;
  return place_on_lattice(team, *particles, numbering);
}

}  // namespace halofly
