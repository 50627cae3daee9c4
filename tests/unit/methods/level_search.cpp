// The default method's search of one mesh, against a search that knows no tiles.
#include "methods/haloes/level_search.hpp"

#include <map>

#include "methods/registry.hpp"
#include "unit/flood_fill.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

// Three tiles a side, of which the last is thin. There are two cells per particle spacing.
constexpr int kMesh = 136;
// In cells: in a tile, on a face, on an edge, on corners of tiles and of the box, in the thin tile,
// and a pair in one island that a face divides.
const std::vector<Vector> kCentres = {
    {20.2, 20.4, 20.1},   {63.5, 20.3, 45.0},  {63.5, 63.5, 100.2},
    {63.6, 63.4, 63.5},   {31.5, 95.5, 31.5},  {135.5, 135.6, 135.4},
    {131.2, 40.0, 127.5}, {100.0, 61.2, 10.0}, {100.0, 66.0, 10.0}};

constexpr ProposalRules kRules = {.mask_floor = 0.02,
                                  .vote_floor = 0.01,
                                  .vote_reach = 0.9,
                                  .least_heat = 0.2,
                                  .least_peak = 100};

// Plummer spheres of 300 particles.
std::vector<TileFiller::HeavyCell> heavy_cells(float floor) {
  constexpr double kCore = 0.8, kCentralMass = 300 / (kUnitSphereVolume * kCore * kCore * kCore);
  constexpr int kSide = 14;
  std::map<Cell, double> masses;
  for (const Vector &centre : kCentres) {
    for (int i = 0; i < kSide * kSide * kSide; ++i) {
      const int steps[3] = {i / kSide / kSide, i / kSide % kSide, i % kSide};
      Cell cell;
      Vector offset;
      for (int axis = 0; axis < 3; ++axis) {
        const int at = int(centre[axis]) + steps[axis] - kSide / 2 + 1;
        cell[axis] = uint16_t(wrap(at, kMesh));
        offset[axis] = (at - centre[axis]) / kCore;
      }
      masses[cell] += kCentralMass * std::pow(1 + squared(offset), -2.5);
    }
  }
  std::vector<TileFiller::HeavyCell> cells;
  for (const auto &[cell, mass] : masses) {
    if (mass > floor) cells.push_back({cell, float(mass)});
  }
  return cells;
}

// Collective. Counts the votes of each whole island of a flood fill.
std::vector<Proposal> search_without_tiles(const Step &step, const MeshNetwork &network,
                                           const MeshLevel &level, TiledDensity density,
                                           bool by_network) {
  std::vector<Voxel> own;
  for (const TileVoxels &tile : network.mark(step, level, density, kRules, by_network).voxels) {
    own.insert(own.end(), tile.voxels.begin(), tile.voxels.end());
  }
  const auto voxels = from_all_ranks(own);
  std::map<Cell, Voxel> at_cell;
  for (const Voxel &voxel : voxels) at_cell[voxel.cell] = voxel;
  std::vector<Proposal> proposals;
  IslandProfiler profiler;
  const VoteRules votes = {level.shape, level.halo_density(), kRules.vote_floor, kRules.vote_reach,
                           kRules.least_heat};
  for (const Cells &cells : flood_fill(cells_of(voxels), kMesh, int(step.settings.neighbours))) {
    std::vector<Voxel> island;
    for (const Cell &cell : cells) island.push_back(at_cell[cell]);
    add_proposals(
        island, count_votes(island, votes), [](const Centre &) { return true; }, level, profiler,
        proposals);
  }
  return proposals;
}

std::vector<Proposal> near(std::vector<Proposal> proposals, const Vector &centre) {
  std::erase_if(proposals, [&](const Proposal &one) {
    return squared(halofly::nearest_image(one.place, centre, kMesh)) > 0.25;
  });
  return proposals;
}

}  // namespace

TEST_CASE("haloes on the tiles' faces are each found once, as if there were no tiles") {
  const Settings settings(setting_specs());
  const Universe universe = {{0.3, 0.7, 0.7}, kMesh / 4.0, kMesh * kMesh * kMesh / 8};
  Log log;
  Timings timings;
  const Step step{team(), universe, settings, 1, nullptr, nullptr, log, timings};
  const MeshNetwork network(team().ranks, requested_model(settings, "haloes"));
  const MeshLevel level = network.level(step, kMesh, HALOFLY_CIC, 0);
  const auto density = [&](int side) {
    TileFiller filler(Tiling(kMesh, side), {network.ghost_width(), 8}, 1);
    filler.add(0, own_share(heavy_cells(network.cell_floor(level))));
    return std::move(filler).deliver(team().ranks);
  };
  for (const bool by_network : {true, false}) {
    const auto expected =
        search_without_tiles(step, network, level, density(kTileSide), by_network);
    REQUIRE(expected.size() == kCentres.size());
    for (const int side : {kTileSide, kSmallTileSide, kSmallTileSide / 2}) {
      CAPTURE(by_network);
      CAPTURE(side);
      Round round(team().ranks);
      LevelSearch tiled(round, step, network, level, density(side), kRules, by_network);
      round.run();
      const auto own = tiled.finish(round).proposals;
      round.run();
      const auto ours = from_all_ranks(own);
      CHECK(ours.size() == kCentres.size());
      for (const Vector &centre : kCentres) {
        const auto found = near(ours, centre), whole = near(expected, centre);
        REQUIRE(found.size() == 1);
        CHECK(found[0].place == whole.at(0).place);
        CHECK(found[0].features == whole.at(0).features);
      }
    }
  }
}

}  // namespace halofly::unit
