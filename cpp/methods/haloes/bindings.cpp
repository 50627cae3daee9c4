// The mesh network's input and output, for training and for tests.
#include <bit>
#include "bindings/stage_support.hpp"
#include "input/deposit.hpp"
#include "methods/haloes/method.hpp"
#include "methods/haloes/training_targets.hpp"

namespace halofly::bindings {
namespace {

// The network's input for particles in a unit box, with masses in particles, with the whole mesh as
// one tile.
py::tuple wire_particles(const py::object &given, int mesh_size, const std::string &layer_names,
                         float cell_floor, float block_floor, float coarse_floor, int assignment) {
  if (mesh_size < 4 || mesh_size > 512) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "a crop has 4 to 512 cells a side, not ", mesh_size);
  }
  const halofly_particles array = particles_of(given);
  const auto layers = parse_layers(layer_names);
  const Tiling tiling(mesh_size, mesh_size);
  Wiring wiring;
  as_team(HALOFLY_NO_MPI, 1, [&](Team team) {
    ParticleView particles({&array, 1}, unit_box(array.count), {});
    particles.check_values(team);
    TileFiller filler(tiling, ghosts_for(layers), 1);
    deposit_heavy_cells(team, particles, assignment, 1, cell_floor, filler);
    auto tiles = std::move(filler).deliver(team.ranks).tiles;
    tiles.resize(1);
    wiring = WiringBuilder(layers, mesh_size).wire(tiling, tiles[0], block_floor, coarse_floor);
  });
  const py::array_t<int> blocks({wiring.blocks.size(), size_t(3)},
                                reinterpret_cast<const int *>(wiring.blocks.data()));
  return py::make_tuple(copy_to_numpy(wiring.input.values, kWindowCells), tables_of(wiring.input),
                        blocks);
}

// The whole mesh, for particles in a unit box.
py::array_t<float> deposit_dense(const py::object &given, int mesh_size, int assignment) {
  const halofly_particles array = particles_of(given);
  py::array_t<float> mesh({mesh_size, mesh_size, mesh_size});
  std::fill_n(mesh.mutable_data(), mesh.size(), 0);
  as_team(HALOFLY_NO_MPI, 1, [&](Team team) {
    ParticleView particles({&array, 1}, unit_box(array.count), {});
    particles.check_values(team);
    const Tiling tiling(mesh_size);
    TileFiller filler(tiling, {}, 1);
    deposit_heavy_cells(team, particles, assignment, array.count / particles.total_mass(), 0,
                        filler);
    for (const Tile &tile : std::move(filler).deliver(team.ranks).tiles) {
      copy_into_mesh(tiling, tile, mesh.mutable_data());
    }
  });
  return mesh;
}

// See spread_members in training_targets.hpp.
py::tuple member_targets(const Packed<float> &points, const Packed<int32_t> &halo,
                         const Packed<float> &masses, int assignment,
                         const Packed<int32_t> &first_cell, const Packed<float> &cell_mass) {
  if (points.size() != 3 * halo.size() || masses.size() != halo.size() || first_cell.ndim() != 3) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "give a point, a halo and a mass for each member");
  }
  const auto view = [](const auto &array) { return std::span(array.data(), size_t(array.size())); };
  const auto [member_mass, owner] =
      spread_members({view(points), view(halo), view(masses)}, assignment,
                     {int(first_cell.shape(0)), view(first_cell), view(cell_mass)});
  return py::make_tuple(copy_to_numpy(member_mass), copy_to_numpy(owner));
}

// The cells of this rank's active blocks, and the network's six outputs for each.
py::tuple mark_mesh(int32_t communicator, const py::object &given, int64_t particle_count,
                    const std::string &key_values) {
  const halofly_mesh described = mesh_of(given);
  std::vector<int64_t> cells;
  std::vector<float> outputs;
  as_team(communicator, 1, [&](Team team) {
    const Settings settings = settings_from(key_values);
    const HaloesMethod method(team.ranks, settings);
    const MeshFinder &finder = method.mesh_finder();
    Round round(team.ranks);
    MeshView mesh(round, described);
    mesh.weigh(round, team.threads);
    round.run();
    const Universe universe = unit_box(particle_count);
    Log log;
    Timings timings;
    const Step step{team, universe, settings, 1, &mesh, nullptr, log, timings};
    auto [level, density] = finder.tile(step);
    const ProposalRules keep_all = {.mask_floor = 0,
                                    .vote_floor = -1,
                                    .vote_reach = 0,
                                    .least_heat = 0,
                                    .least_peak = HUGE_VAL};
    for (const TileVoxels &tile :
         finder.network().mark(step, level, density, keep_all, true).voxels) {
      for (const Voxel &voxel : tile.voxels) {
        const auto values = std::bit_cast<std::array<float, 6>>(voxel.marks);
        cells.insert(cells.end(), voxel.cell.begin(), voxel.cell.end());
        outputs.insert(outputs.end(), values.begin(), values.end());
      }
    }
  });
  return py::make_tuple(copy_to_numpy(cells, 3), copy_to_numpy(outputs, 6));
}

// Keeps a model loaded, and gives what its heads would be shown of a mesh.
class Proposer {
 public:
  explicit Proposer(const std::string &key_values)
      : ranks_(HALOFLY_NO_MPI),
        threads_(1),
        settings_(settings_from(key_values)),
        method_(ranks_, settings_) {}

  // A row for each proposal: its place in sides of the box, its guessed mass in particles, the side
  // of its level's cells in spacings, and the head's inputs.
  py::array propose(const py::object &simulation, double scale_factor, const py::object &given) {
    const Universe universe = universe_of(ranks_, simulation_of(simulation));
    Round round(ranks_);
    MeshView mesh(round, mesh_of(given), universe.shape);
    mesh.weigh(round, threads_);
    round.run();
    Log log;
    Timings timings;
    const Step step{
        {ranks_, threads_}, universe, settings_, scale_factor, &mesh, nullptr, log, timings};
    const MeshFinder &finder = method_.mesh_finder();
    std::vector<float> rows;
    const auto levels = finder.propose(round, step, finder.tile(step), true);
    const Lists<float> conditions = conditions_of(round, step, levels);
    for (size_t l = 0; l < levels.size(); ++l) {
      const MeshLevel &level = levels[l].level;
      for (const Proposal &one : levels[l].proposals) {
        const Candidate guess = level.candidate_at(one.place, one.guess, universe);
        for (const uint32_t ticks : guess.position) rows.push_back(float(ticks / kTicksPerBox));
        rows.push_back(float(guess.mass / universe.particle_mass()));
        rows.push_back(float(universe.particles_per_side() / level.size));
        rows.insert(rows.end(), one.features.begin(), one.features.end());
        rows.insert(rows.end(), conditions[l].begin(), conditions[l].end());
      }
    }
    round.run();
    return copy_to_numpy(rows, 5 + kProposalFeatures + conditions[0].size());
  }

 private:
  Communicator ranks_;
  ThreadPool threads_;
  Settings settings_;
  HaloesMethod method_;
};

const ModulePart haloes_part([](py::module_ &module) {
  py::class_<Proposer>(module, "Proposer")
      .def(py::init<const std::string &>())
      .def("propose", &Proposer::propose);
  module.attr("WIDEST_HALO") = kWidestHalo;
  module.def("wire_particles", &wire_particles);
  module.def("spread_members", &member_targets);
  module.def("deposit", &deposit_dense);
  module.def("mark_mesh", &mark_mesh);
  module.def("reach",
             [](const std::string &layers) { return ghosts_for(parse_layers(layers)).width; });
});

}  // namespace
}  // namespace halofly::bindings
