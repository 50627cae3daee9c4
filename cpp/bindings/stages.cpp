// Single stages of the core, for training and for tests against independent references.
#include <bit>
#include <cstring>
#include <numeric>

#include "bindings/arrays.hpp"
#include "grouping/particle_fof.hpp"
#include "input/deposit.hpp"
#include "methods/haloes/mesh_finder.hpp"
#include "methods/substructure/fine_wiring.hpp"

namespace halofly::bindings {
namespace {

// A box of side 1 and mean density 1, whatever that makes of the cosmology.
Universe unit_box(int64_t particle_count) {
  return {1, particle_count, 1 / kCriticalDensityToday, 0, 1};
}

// Runs `work(Team)` on all ranks, which then raise the same error or none.
template <class Work>
void as_team(int32_t communicator, int thread_count, Work work) {
  Communicator ranks(communicator);
  ThreadPool threads(thread_count);
  ranks.together([&] { work(Team{ranks, threads}); });
}

py::list tables_of(const NetworkInput &input) {
  py::list tables;
  for (const auto &table : input.tables) tables.append(copy_to_numpy(table.rows, table.width));
  return tables;
}

// The fine network's input for groups, each with a Tracer's first seven values in each row. Also
// gives each group's active centroids, and for each of its tracers the output row, or 0.
py::tuple wire_groups(const std::vector<Packed<float>> &groups, float mass_floor) {
  FineWiring wiring;
  py::list centroids, rows;
  int32_t next_row = 1;
  for (const auto &group : groups) {
    const auto values = group.unchecked<2>();
    if (values.shape(1) != 7) throw Error(HALOFLY_ERROR_ARGUMENT, "a tracer has 7 values");
    std::vector<Tracer> tracers(values.shape(0));
    for (size_t t = 0; t < tracers.size(); ++t) {
      std::memcpy(&tracers[t], values.data(t, 0), 7 * sizeof(float));
      tracers[t].source = int32_t(t);
    }
    const Octree tree(std::move(tracers), kFineLevels + 1);
    std::vector<float> places;
    std::vector<int32_t> row_of(values.shape(0));
    for (const FineCell &cell : wiring.add(tree, mass_floor)) {
      places.insert(places.end(), cell.centroid.begin(), cell.centroid.end());
      const Octree::Site &site = tree.sites(0)[cell.site];
      for (int32_t t = site.first; t < site.end; ++t) row_of[tree.tracers()[t].source] = next_row;
      ++next_row;
    }
    centroids.append(copy_to_numpy(places, 3));
    rows.append(copy_to_numpy(row_of));
  }
  const NetworkInput input = std::move(wiring).finish();
  return py::make_tuple(copy_to_numpy(input.values, input.width), tables_of(input), centroids,
                        rows);
}

// The network's input for particles in a unit box, with masses in particles, with the whole mesh as
// one tile.
py::tuple wire_particles(const py::object &given, int mesh_size, const std::string &layer_names,
                         float cell_floor, float block_floor) {
  if (mesh_size < 4 || mesh_size > 512) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "a crop has 4 to 512 cells a side, not ", mesh_size);
  }
  const halofly_particles array = particles_of(given);
  const auto layers = parse_layers(layer_names);
  const Tiling tiling(mesh_size, mesh_size);
  Wiring wiring;
  as_team(HALOFLY_NO_MPI, 1, [&](Team team) {
    ParticleView particles(team.ranks, {&array, 1}, unit_box(array.count), {});
    particles.check_values(team);
    TileFiller filler(tiling, ghosts_for(layers), 1);
    deposit_heavy_cells(team, particles, mesh_size, particles.total_mass(), cell_floor, filler);
    auto tiles = std::move(filler).deliver(team.ranks).tiles;
    tiles.resize(1);
    wiring = Wirer(layers, mesh_size).wire(tiling, tiles[0], block_floor);
  });
  const py::array_t<int> blocks({wiring.blocks.size(), size_t(3)},
                                reinterpret_cast<const int *>(wiring.blocks.data()));
  return py::make_tuple(copy_to_numpy(wiring.input.values, kWindowCells), tables_of(wiring.input),
                        blocks);
}

// The cells of this rank's active blocks, and the network's six outputs for each.
py::tuple mark_mesh(int32_t communicator, const py::object &given, int64_t particle_count,
                    const std::string &key_values) {
  const halofly_mesh described = mesh_of(given);
  std::vector<int64_t> cells;
  std::vector<float> outputs;
  as_team(communicator, 1, [&](Team team) {
    Settings settings;
    settings.read(key_values, "the settings passed in");
    const MeshFinder finder(team.ranks, settings);
    const MeshView mesh(team.ranks, described);
    const Universe universe = unit_box(particle_count);
    Log log;
    Timings timings;
    const Step step{team, universe, settings, 1, &mesh, nullptr, log, timings};
    TiledDensity density = finder.tile(step);
    for (const TileVoxels &tile : finder.mark(step, density, true, true)) {
      for (const Voxel &voxel : tile.voxels) {
        const auto values = std::bit_cast<std::array<float, 6>>(voxel.marks);
        cells.insert(cells.end(), voxel.cell.begin(), voxel.cell.end());
        outputs.insert(outputs.end(), values.begin(), values.end());
      }
    }
  });
  return py::make_tuple(copy_to_numpy(cells, 3), copy_to_numpy(outputs, 6));
}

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
    ParticleView particles(team.ranks, {&array, 1}, unit_box(1), {});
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

}  // namespace

void bind_stages(py::module_ &module) {
  module.def("wire_particles", &wire_particles);
  module.def("wire_groups", &wire_groups);
  module.def("mark_mesh", &mark_mesh);
  module.def("label_cells", &label_cells);
  module.def("label_particles", &label_particles);
  module.def("reach",
             [](const std::string &layers) { return ghosts_for(parse_layers(layers)).width; });
}

}  // namespace halofly::bindings
