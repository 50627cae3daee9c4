#include "methods/haloes/pyramid.hpp"

#include "input/coarse_deposit.hpp"
#include "methods/haloes/dense_cells.hpp"
#include "methods/haloes/level_search.hpp"

namespace halofly {
namespace {

// The network sees haloes whole up to a radius of 5 cells, and places them well from 1.
constexpr int64_t kCoarsening = 4, kSmallestMesh = 4;
// In units of the mean density. The least halo that is wanted of a coarser mesh holds the mean mass
// of 44 of its blocks, and lies in 8 at most, so lighter blocks than this need no network.
constexpr double kLeastCoarseBlock = 5;
// A peak whose 27 cells are this much denser than a halo on average may be in a large one.
constexpr double kLargePeakDensity = 1.2;

// Of the finest cells that are passed on. Even a concentrated halo is three times as dense at its
// edge.
constexpr double kLeastOverdensity = 10;

}  // namespace

// Whether the next level is wanted is known only after a round. So its deposit goes along in that
// round, in case it is, and each level costs one.
std::vector<ProposedLevel> search_pyramid(Round &round, const Step &step,
                                          const MeshNetwork &network, MeshLevel level,
                                          TiledDensity density, const ProposalRules &rules,
                                          bool by_network) {
  Communicator &ranks = step.team.ranks;
  Timings untimed;
  const Step quiet = step.timed_by(untimed);
  std::vector<ProposedLevel> levels;
  for (;;) {
    const Lists<Cloud> cells = dense_cells(step, level, density, network.ghost_width(),
                                           level.is_finest ? kLeastOverdensity : 0);
    step.timings.lap("pyramid");
    LevelSearch here(round, level.is_finest ? step : quiet, network, level, std::move(density),
                     rules, by_network);
    const bool has_room = level.size / kCoarsening >= kSmallestMesh;
    bool leads_on =
        has_room && (here.heaviest_peak() > kLargePeakDensity * 27 * level.halo_density() ||
                     (level.is_finest && step.has_estimates()));
    std::optional<CoarseDeposit> deposit;
    if (has_room && (leads_on || ranks.size() > 1)) {
      level = network.level(step, level.size / kCoarsening, HALOFLY_CIC, 0);
      level.least_overdensity = kLeastCoarseBlock;
      level.is_finest = false;
      // The last ranks are the likeliest to have no tile of the finest mesh.
      deposit.emplace(round, step.team.threads, cells,
                      1 / (level.mass_unit * step.universe.particle_mass()),
                      network.filler(step, level),
                      in_turns(ranks, -Tiling(level.shape, kSmallTileSide).count()));
    }
    round.any(leads_on);
    step.timings.lap("pyramid");
    round.run();
    levels.push_back(here.finish(round));
    step.timings.lap("pyramid");
    if (!leads_on) return levels;
    density = deposit->take(step.team.threads, network.cell_floor(level));
  }
}

}  // namespace halofly
