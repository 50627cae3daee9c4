#include "methods/haloes/level_search.hpp"

namespace halofly {

LevelSearch::LevelSearch(Round &round, const Step &step, const MeshNetwork &network,
                         const MeshLevel &level, TiledDensity density, const ProposalRules &rules,
                         bool by_network)
    : step_(step),
      level_(level),
      rules_{level.shape, level.halo_density(), rules.vote_floor, rules.vote_reach,
             rules.least_heat} {
  auto [voxels, heaviest_peak] = network.mark(step, level, density, rules, by_network);
  heaviest_peak_ = heaviest_peak;
  step.timings.lap("network");
  islands_.emplace(round, step.team.threads, density.tiling, density.owner_of, std::move(voxels),
                   int(step.settings.neighbours));
  step.timings.lap("voxel FoF");
}

ProposedLevel LevelSearch::finish(Round &next) {
  ThreadPool &threads = step_.team.threads;
  const Tiling &tiling = islands_->tiling();
  auto views = islands_->take(threads);
  if (level_.is_finest) {
    check_span(next, tiling, views, level_.halo_density(), [&log = step_.log] {
      log.warn("span", "a group of dense cells runs right round the box, so the centres of ",
               "haloes in it may mean little; check the input, or use a larger box");
    });
  }
  step_.timings.lap("voxel FoF");

  // Largest first, so that threads finish together.
  std::ranges::sort(views, std::greater(),
                    [](const IslandView &view) { return view.voxels.size(); });
  Lists<Proposal> proposals(threads.size());
  std::vector<IslandProfiler> profilers(threads.size());
  threads.for_each(views.size(), [&](int64_t v, int thread) {
    const IslandView &view = views[v];
    const auto is_own_vote = [&](const Voxel &voxel) {
      return voxel.marks.heat > rules_.vote_floor && tiling.tile_of(voxel.cell) == view.tile;
    };
    if (std::ranges::none_of(view.voxels, is_own_vote)) return;
    add_proposals(
        view.voxels, count_votes(view.voxels, rules_),
        [&](const Centre &centre) { return tiling.tile_of(centre.first_voter) == view.tile; },
        level_, profilers[thread], proposals[thread]);
  });
  islands_.reset();
  step_.timings.lap("propose");
  return {level_, joined(std::move(proposals))};
}

}  // namespace halofly
