#include "methods/haloes/level_search.hpp"

namespace halofly {

LevelSearch::LevelSearch(Round &round, const Step &step, const MeshNetwork &network,
                         const MeshLevel &level, TiledDensity density, const MeshSearch &search)
    : step_(step),
      level_(level),
      rules_(network.split_rules(step, level, search)),
      is_finest_(search.is_finest) {
  auto [voxels, peaks] = network.mark(step, level, density, search, false);
  found_ = {step.universe.box_size / level.size, {}, std::move(peaks)};
  step.timings.lap("network");
  islands_.emplace(round, step.team.threads, density.tiling, density.owner_of, std::move(voxels),
                   int(step.settings.neighbours));
  step.timings.lap("voxel FoF");
}

LevelHaloes LevelSearch::finish(Round &next) {
  ThreadPool &threads = step_.team.threads;
  const Tiling &tiling = islands_->tiling();
  auto views = islands_->take(threads);
  if (is_finest_) {
    check_span(next, tiling, views, level_.halo_density(), [&log = step_.log] {
      log.warn("span", "a group of dense cells runs right round the box, so the centres of ",
               "haloes in it may mean little; check the input, or use a larger box");
    });
  }
  step_.timings.lap("voxel FoF");

  // Largest first, so that threads finish together.
  std::ranges::sort(views, std::greater(),
                    [](const IslandView &view) { return view.voxels.size(); });
  Lists<Candidate> haloes(threads.size());
  std::vector<MassSharing> sharings(threads.size());
  threads.for_each(views.size(), [&](int64_t v, int thread) {
    const auto &[tile, voxels] = views[v];
    const auto is_own_vote = [&](const Voxel &voxel) {
      return voxel.marks.heat > rules_.vote_floor && tiling.tile_of(voxel.cell) == tile;
    };
    if (std::ranges::none_of(voxels, is_own_vote)) return;
    for (const Basin &basin : split_island(voxels, rules_, sharings[thread])) {
      if (tiling.tile_of(basin.first_voter) != tile) continue;
      haloes[thread].push_back(level_.candidate_at(basin.centre, basin.mass, step_.universe));
      haloes[thread].back().score = std::min(basin.score, 1.0);
    }
  });
  found_.haloes = joined(std::move(haloes));
  islands_.reset();
  step_.timings.lap("basins");
  return std::move(found_);
}

}  // namespace halofly
