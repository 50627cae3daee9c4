#include "methods/haloes/exclusion.hpp"

#include "measure/extent.hpp"
#include "spatial/grids.hpp"

namespace halofly {
namespace {

// Runs the round. Takes the haloes home, and returns all ranks' extents that may hold one of them.
std::vector<Extent> meet_at_home(Round &round, const Step &step, std::vector<Candidate> &haloes,
                                 std::vector<Extent> extents) {
  const Regions regions = regions_of(step.team.ranks, step.universe);
  auto near = regions.at_homes_in_reach(std::move(extents));
  round.exchange(near);
  move_home(round, regions, haloes);
  round.run();
  return joined(std::move(near));
}

std::vector<Extent> extents_of(std::span<const Candidate> haloes, const Epoch &epoch,
                               double radii) {
  std::vector<Extent> extents;
  extents.reserve(haloes.size());
  for (const Candidate &halo : haloes) extents.emplace_back(halo, halo.position, epoch, radii);
  return extents;
}

// Runs the round. What a coarse mesh has found is set beside the heaviest of the finest mesh's
// `cores` that holds its centre. A core that is too wide to weigh still places the halo best, and a
// narrower one with most of its mass is the same halo, weighed better.
void defer_to_cores(Round &round, const Step &step, std::vector<Candidate> &coarse,
                    std::vector<Extent> cores, double widest_core) {
  constexpr double kMostOfMass = 0.6;
  const SphereIndex index(step.team.threads, halo_grid(step.universe),
                          meet_at_home(round, step, coarse, std::move(cores)));
  for (Candidate halo : std::exchange(coarse, {})) {
    const Extent *best = nullptr;
    index.for_spheres_at(halo.position, [&](const Extent &core, double) {
      if (!best || core.rank() > best->rank()) best = &core;
    });
    const bool is_wide = best && best->reach > widest_core;
    if (is_wide) halo.position = best->position;
    if (is_wide || !best || best->mass < kMostOfMass * halo.mass) coarse.push_back(halo);
  }
}

// Two proposals in a bare clump can give the very same halo, and then neither hides the other.
void drop_twins(std::vector<Candidate> &haloes) {
  std::ranges::sort(haloes, {}, [](const Candidate &one) {
    return std::tie(one.position, one.estimated.speed_ratio, one.estimated.concentration);
  });
  haloes.erase(std::ranges::unique(haloes, {}, &Candidate::position).begin(), haloes.end());
}

}  // namespace

std::vector<Candidate> host_haloes_among(Round &round, const Step &step, Lists<Candidate> levels,
                                         const MeshLevel &finest, double radii) {
  const Epoch epoch = step.epoch();
  std::vector<Candidate> haloes = std::exchange(levels[0], {});
  if (levels.size() > 1) {
    std::vector<Candidate> coarse = joined(std::move(levels));
    defer_to_cores(round, step, coarse, extents_of(haloes, epoch, 1),
                   kWidestHalo * kTicksPerBox / finest.size);
    haloes.insert(haloes.end(), coarse.begin(), coarse.end());
  }
  std::vector<Extent> extents = extents_of(haloes, epoch, radii);
  // The mesh blurs a halo's edge by half a cell.
  for (Extent &extent : extents)
    extent.reach = std::hypot(extent.reach, radii * kTicksPerBox / (2.0 * finest.size));
  const SphereIndex index(step.team.threads, halo_grid(step.universe),
                          meet_at_home(round, step, haloes, std::move(extents)));
  std::erase_if(haloes, [&](const Candidate &halo) {
    return Extent(halo, halo.position, epoch).is_hidden_by(index);
  });
  drop_twins(haloes);
  return haloes;
}

}  // namespace halofly
