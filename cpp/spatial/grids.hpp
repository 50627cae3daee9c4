// How the box is cut up for finding what lies near a halo.
#pragma once

#include "config/cosmology.hpp"
#include "parallel/stage.hpp"
#include "spatial/regions.hpp"

namespace halofly {

// Suits spheres of the size of haloes, of which a cell then lists few.
inline RegionGrid halo_grid(const Universe &universe) {
  constexpr double kSpacingsPerCell = 4;
  return {universe.particles_per_side() / kSpacingsPerCell, universe.shape};
}

// A rank's share of the particles fills about eight regions, unless those would be tiny. In a zoom
// they are larger, since the heavy particles are thinly spread over all of them.
inline Regions regions_of(const Communicator &ranks, const Universe &universe) {
  constexpr double kLeastSpacings = 16, kMostInZoom = 16;
  const double usual = 2 * std::cbrt(ranks.size() / universe.shape.volume());
  const double wanted =
      std::min(usual / std::cbrt(universe.zoom.box_share), std::max(usual, kMostInZoom));
  const double per_side = std::min(wanted, universe.particles_per_side() / kLeastSpacings);
  return {ranks, RegionGrid(per_side * (1 << RegionGrid::kCellBits), universe.shape)};
}

// Two rounds. For each of this rank's points, what `answer(point, index)` gives at the point's
// home, where the index has all ranks' spheres that may hold it.
template <class Answer, class Sphere, class Point, class Answering>
Stage<std::vector<Answer>> ask_at_homes(Round &round, ThreadPool &threads, const Universe &universe,
                                        std::vector<Sphere> spheres, std::vector<Point> points,
                                        Answering answer) {
  struct Question : Point {
    size_t number;
  };
  std::vector<Question> numbered;
  for (const Point &point : std::exchange(points, {})) numbered.push_back({point, numbered.size()});
  std::vector<Answer> answers(numbered.size());
  const Regions regions = regions_of(round.ranks(), universe);
  auto near = regions.at_homes_in_reach(std::move(spheres));
  auto questions = regions.at_home(std::move(numbered));
  round.exchange(near);
  round.exchange(questions);
  co_await round;

  struct Reply {
    size_t number;
    Answer answer;
  };
  Parcels<Reply> replies;
  {
    const SphereIndex index(threads, halo_grid(universe), joined(std::move(near)));
    for (const auto &[asker, asked] : questions) {
      for (const Question &one : asked) replies[asker].push_back({one.number, answer(one, index)});
    }
  }
  round.exchange(replies);
  co_await round;
  for (const Reply &reply : joined(std::move(replies))) answers[reply.number] = reply.answer;
  co_return answers;
}

}  // namespace halofly
