// Single stages of the core, for scoring, and for tests against independent references.
#include <numeric>
#include "bindings/stage_support.hpp"
#include "grouping/particle_fof.hpp"
#include "grouping/whole_islands.hpp"
#include "input/zoom.hpp"

namespace halofly::bindings {
namespace {

// From any ranks' distinct cells to rows of (x, y, z, label) on the islands' owners.
py::array_t<int64_t> label_cells(int32_t communicator, const Packed<uint16_t> &cells,
                                 int64_t mesh_size, int tile_side, int neighbours) {
  std::vector<int64_t> rows;
  as_team(communicator, 2, [&](Team team) {
    const Tiling tiling(mesh_size, tile_side);
    std::vector<Bins<Voxel>> bins(1);
    for (py::ssize_t i = 0; i < cells.shape(0); ++i) {
      const Cell cell = {cells.at(i, 0), cells.at(i, 1), cells.at(i, 2)};
      bins[0][tiling.tile_of(cell)].push_back({cell, 1, {}});
    }
    for (const Island &island : find_islands(team, tiling, std::move(bins), neighbours)) {
      for (const Voxel &voxel : island) {
        rows.insert(rows.end(), voxel.cell.begin(), voxel.cell.end());
        rows.push_back(int64_t(cell_key(island[0].cell)));
      }
    }
  });
  return copy_to_numpy(rows, 4);
}

// Positions and the linking length are fractions of the box. A group's label is its first
// particle's place among all ranks' particles.
py::array_t<uint64_t> label_particles(int32_t communicator, const py::object &given,
                                      double linking_length, int thread_count) {
  const halofly_particles array = particles_of(given);
  std::vector<uint64_t> labels;
  as_team(communicator, thread_count, [&](Team team) {
    ParticleView particles({&array, 1}, unit_box(1), {});
    particles.check_values(team);
    std::vector<Position> positions(array.count);
    particles.for_batches(team.threads, [&](const ParticleView::Batch &batch, int) {
      for (int i = 0; i < batch.count; ++i) positions[batch.rows[i]] = batch.positions[i];
    });
    std::vector<uint64_t> keys(array.count);
    std::iota(keys.begin(), keys.end(), team.ranks.sum_before(array.count));
    labels = link_particles(team, positions, keys, linking_length);
  });
  return copy_to_numpy(labels);
}

// Each site's particle among those of all arrays, and the first site's place as a fraction of the
// box.
py::object initial_sites(const py::object &simulation, double scale_factor,
                         const std::vector<py::object> &arrays) {
  return in_step(simulation, scale_factor, arrays, "", [](const Step &step) {
    const Lattice lattice = step.initial_lattice();
    const int64_t side = lattice.slabs.side();
    std::vector<int64_t> rows;
    for (const ParticleAddress origin : lattice.origins) rows.push_back(origin.index);
    Vector corner = BoxShape().separation(lattice.corner, {});
    for (double &along : corner) along /= kTicksPerBox;
    return py::make_tuple(copy_to_numpy(rows).reshape({side, side, side}), corner);
  });
}

// The effective particle count, and the mass by type above which a particle is heavy.
py::object resolve_zoom(const py::object &simulation, const std::vector<py::object> &arrays) {
  return in_step(simulation, 1, arrays, "", [](const Step &step) {
    Universe universe = step.universe;
    if (const double mass = mass_levels(step.team, *step.particles, universe, {}).fine_mass;
        mass > 0) {
      universe.zoom = describe_zoom(step.team, *step.particles, universe, mass);
    }
    return py::make_tuple(universe.effective_count(), universe.zoom.heavy_from);
  });
}

const ModulePart stages_part([](py::module_ &module) {
  module.def("label_cells", &label_cells);
  module.def("label_particles", &label_particles);
  module.def("resolve_zoom", &resolve_zoom);
  module.def("initial_sites", &initial_sites);
});

}  // namespace
}  // namespace halofly::bindings
