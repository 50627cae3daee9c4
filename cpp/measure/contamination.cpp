// Only the heavy particles near the fine region are searched, unless an object finds none of them.
#include "measure/contamination.hpp"

#include "input/zoom.hpp"
#include "spatial/nearest.hpp"

namespace halofly {
namespace {

// In particle spacings, and the factor by which it grows if some object finds nothing that near.
constexpr double kFirstMargin = 2, kWiderMargin = 4;

}  // namespace

void measure_contamination(Team team, const ParticleView &particles, const Universe &universe,
                           const Position &shift, std::span<HaloList *const> lists) {
  if (std::ranges::all_of(lists, [](const HaloList *list) { return list->rows.total == 0; }))
    return;
  std::vector<Halo *> unsure;
  for (HaloList *list : lists) {
    for (Halo &halo : list->haloes) unsure.push_back(&halo);
  }
  const FineRegion region(team, particles, universe);
  const double widest = kTicksPerBox * std::ranges::max(universe.shape.sides);
  for (double margin = kFirstMargin * kTicksPerBox / universe.particles_per_side();;
       margin *= kWiderMargin) {
    Lists<Position> heavy(team.threads.size());
    particles.for_each(team.threads, [&](const Position &at, int type, float mass, int thread) {
      if (universe.zoom.is_heavy(type, mass) && region.is_near(at, margin))
        heavy[thread].push_back(at);
    });
    std::vector<Position> centres;
    for (const Halo *halo : unsure) {
      Position &centre = centres.emplace_back(halo->position);
      for (int axis = 0; axis < 3; ++axis) centre[axis] += shift[axis];
    }
    const auto distances =
        nearest_distances(team, universe.shape, joined(std::move(heavy)), centres);
    for (size_t p = 0; Halo *halo : std::exchange(unsure, {})) {
      halo->heavy_distance = distances[p] * universe.box_size / kTicksPerBox;
      if (distances[p] > region.depth(centres[p]) + margin) unsure.push_back(halo);
      ++p;
    }
    if (margin > widest || !team.ranks.any(!unsure.empty())) return;
  }
}

}  // namespace halofly
