#include "methods/haloes/mesh_finder.hpp"

#include <optional>

#include "grouping/peaks.hpp"
#include "input/deposit.hpp"

namespace halofly {
namespace {

// Particles weed out false candidates but cannot bring back a missed one, so the rules are eased
// by these factors.
constexpr double kCandidateScore = 0.12;
constexpr double kCandidateReach = 0.7;
constexpr double kCandidateExclusion = 0.7;
constexpr double kCandidateMass = 0.4;
// Under mesh gravity our haloes stand for FoF groups, which take in close neighbours.
constexpr double kMeshGravityExclusion = 1.4;
// A peak's own guess counts only the 27 cells around it.
constexpr double kPeakTrustedMass = 10;

// In the order of cell_key, which spares the voxel FoF a sort.
std::vector<Voxel> own_voxels(const Wiring &wiring, const std::vector<Marks> &marks, int64_t size,
                              float mask_floor, float vote_floor) {
  const auto &blocks = wiring.blocks;
  std::vector<Voxel> voxels;
  const auto run_end = [&](size_t first, size_t end, int axis) {
    size_t last = first;
    while (last < end && blocks[last][axis] == blocks[first][axis]) ++last;
    return last;
  };
  const auto add_row = [&](size_t first, size_t end, int x, int y) {
    for (size_t block = first; block < end; ++block) {
      for (int z = 0; z < 2; ++z) {
        const int slot = 4 * x + 2 * y + z;
        const Marks &said = marks[8 * block + slot];
        const float mass = *wiring.cell(block, slot);
        const int at[3] = {blocks[block][0] + x, blocks[block][1] + y, blocks[block][2] + z};
        const bool marked = said.fraction * mass > mask_floor || said.heat > vote_floor;
        if (!marked || std::max({at[0], at[1], at[2]}) >= size) continue;
        voxels.push_back({{uint16_t(at[0]), uint16_t(at[1]), uint16_t(at[2])}, mass, said});
      }
    }
  };
  for (size_t plane = 0, plane_end; plane < blocks.size(); plane = plane_end) {
    plane_end = run_end(plane, blocks.size(), 0);
    for (int x = 0; x < 2; ++x) {
      for (size_t row = plane, row_end; row < plane_end; row = row_end) {
        row_end = run_end(row, plane_end, 1);
        for (int y = 0; y < 2; ++y) add_row(row, row_end, x, y);
      }
    }
  }
  voxels.shrink_to_fit();
  return voxels;
}

}  // namespace

MeshFinder::MeshFinder(Communicator &ranks, const ModelRequest &request) : model_(ranks, request) {
  const Metadata &metadata = model_.metadata();
  layers_ = parse_layers(metadata.word("layers"));
  cell_floor_ = float(metadata.number("cell_floor"));
  block_floor_ = float(metadata.number("block_floor"));
  mask_floor_ = float(metadata.number("mask_floor"));
  rules_.vote_floor = metadata.number("vote_floor");
  rules_.vote_reach = metadata.number("vote_reach");
  rules_.least_score = metadata.number("least_score");
  rules_.exclusion = metadata.number("exclusion");
  rules_.trusted_mass = metadata.number("trusted_mass");
}

void MeshFinder::warn_outside_training(const Step &step) const {
  model_.warn_outside(step, "resolution", "the number of cells per particle spacing",
                      step.resolution(), "check particle_count, or use another mesh");
  model_.warn_outside_training(step);
  if (step.mesh && step.mesh->assignment() != HALOFLY_CIC) {
    step.log.warn("assignment", "the mesh is not cloud-in-cell, on which the model was trained; ",
                  "small haloes will suffer, unless you pass particles and no mesh");
  }
}

TiledDensity MeshFinder::tile(const Step &step) const {
  TileFiller filler(Tiling(step.mesh_size()), ghosts_for(layers_), step.team.threads.size());
  const int64_t particle_count = step.universe.particle_count;
  if (step.mesh) {
    step.mesh->keep_heavy_cells(step.team, particle_count, cell_floor_, filler);
  } else {
    deposit_heavy_cells(step.team, *step.particles, step.mesh_size(), double(particle_count),
                        cell_floor_, filler);
  }
  step.timings.lap(step.mesh ? "mesh" : "deposit");
  return std::move(filler).deliver(step.team.ranks);
}

std::vector<TileVoxels> MeshFinder::mark(const Step &step, TiledDensity &density, bool by_network,
                                         bool keep_all) const {
  // Largest first, so that threads finish together.
  std::ranges::stable_sort(density.tiles, std::greater(), &Tile::size);
  const std::vector<double> conditions = {step.resolution(), step.scale_factor,
                                          double(step.has_mesh_gravity())};
  std::vector<TileVoxels> marked(density.tiles.size());
  std::vector<std::optional<WiringBuilder>> wirers(step.team.threads.size());
  step.team.threads.for_each(marked.size(), [&](int64_t t, int thread) {
    if (!wirers[thread]) wirers[thread].emplace(layers_, density.tiling.side());
    const Tile tile = std::move(density.tiles[t]);
    const Wiring &wiring =
        wirers[thread]->wire(density.tiling, tile, float(block_floor_ / step.resolution()));
    marked[t].tile = tile.index;
    if (wiring.blocks.empty()) return;
    const auto marks =
        by_network ? model_.network().run<Marks>(wiring.input, conditions, 8, wiring.blocks.size())
                   : mark_peaks(wiring, step.resolution());
    marked[t].voxels = own_voxels(wiring, marks, step.mesh_size(), mask_floor_,
                                  keep_all ? -1 : float(rules_.vote_floor));
  });
  return marked;
}

// The mesh's heavy cells are dealt to tiles, and the network marks each tile on its own. Marked
// cells that touch are joined into islands, across tiles and ranks, and each island is split into
// one basin for each centre that its cells vote for. A basin is a halo, or a candidate for one.
std::vector<Halo> MeshFinder::find(const Step &step, const MeshSearch &search) const {
  if (search.by_network) warn_outside_training(step);
  TiledDensity density = tile(step);
  std::erase_if(density.tiles, [&](const Tile &tile) { return !search.is_searched(tile.index); });
  step.timings.lap("exchange");
  auto marked = mark(step, density, search.by_network, false);
  step.timings.lap("network");
  auto islands = find_islands(step.team, density.tiling, density.partition, std::move(marked),
                              int(step.settings.neighbours));
  const double halo_density = kHaloOverdensity / std::pow(step.resolution(), 3);
  const auto spans = [&](const Island &island) {
    return spans_box(island, step.mesh_size(), halo_density);
  };
  if (step.team.ranks.any(std::ranges::any_of(islands, spans))) {
    step.log.warn("span",
                  "a group of dense cells runs right round the box, so the centres of haloes in ",
                  "it may mean little; check the input, or use a larger box");
  }
  step.timings.lap("voxel FoF");

  SplitRules rules = rules_;
  rules.mesh_size = step.mesh_size();
  rules.halo_density = halo_density;
  if (!search.by_network) rules.trusted_mass = kPeakTrustedMass;
  double least_mass = step.least_mass();
  if (search.candidates) {
    rules.least_score *= kCandidateScore;
    rules.vote_reach *= kCandidateReach;
    rules.exclusion *= kCandidateExclusion;
    least_mass *= kCandidateMass;
  } else if (step.has_mesh_gravity()) {
    rules.exclusion *= kMeshGravityExclusion;
  }
  // Largest first, so that threads finish together.
  std::ranges::sort(islands, std::greater(), &Island::size);
  Parcels<Basin> basins(islands.size());
  step.team.threads.for_ranges(islands.size(), 2, [&](int64_t first, int64_t end, int) {
    for (int64_t i = first; i < end; ++i)
      basins[i] = split_island(Island(std::move(islands[i])), rules);
  });
  const double sample_offset = step.mesh ? step.mesh->sample_offset() : 0;
  std::vector<Halo> haloes;
  for (const Basin &basin : Communicator::joined(std::move(basins))) {
    Halo halo;
    for (int axis = 0; axis < 3; ++axis) {
      halo.position[axis] = to_ticks((basin.centre[axis] + sample_offset) / rules.mesh_size);
    }
    halo.mass = basin.mass * step.universe.particle_mass();
    halo.radius = sphere_radius(halo.mass, kHaloOverdensity * step.universe.mean_density());
    halo.length = std::llround(basin.mass);
    halo.score = std::min(basin.score, 1.0);
    if (halo.mass >= least_mass) haloes.push_back(halo);
  }
  step.timings.lap("basins");
  return haloes;
}

}  // namespace halofly
