// Searches against a scan of all particles, whichever ranks hold those.
#include "gather/gatherer.hpp"

#include <mutex>

#include "profile/surroundings.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

struct Point {
  Position position;
  uint64_t id;
};

struct Found {
  int64_t search;
  uint64_t count, id_sum;
};

void check_searches(const BoxShape &shape, double widest) {
  Random random(8);
  Universe universe{{0.3, 0.7, 0.7}, 64, 40 * 40 * 40};
  universe.shape = shape;
  std::vector<Point> all(40000);
  for (size_t p = 0; p < all.size(); ++p) all[p] = {random.position(), p * p};
  std::vector<Search> searches(300);
  for (size_t s = 0; s < searches.size(); ++s) {
    const double reach = widest * std::pow(random.uniform(), 4) * kTicksPerBox;
    // The first ones are centred on the box's corner, and on a particle.
    const Position centre = s == 0 ? Position{} : s == 1 ? all[0].position : random.position();
    searches[s] = {centre, s == 0 ? widest * kTicksPerBox : reach, 0, 1, -1, int64_t(s)};
  }
  const std::vector<Point> own = own_share(all);
  halofly_particles array = HALOFLY_PARTICLES_INIT;
  array.count = std::ssize(own);
  array.position = {&own[0].position, HALOFLY_UINT32, sizeof own[0], 0};
  array.id = {&own[0].id, HALOFLY_UINT64, sizeof own[0], 0};
  ParticleView particles({&array, 1}, universe, {});
  particles.check_values(team());

  Round round(team().ranks);
  Gatherer gatherer(round, team().threads, particles, universe, universe.spacing());
  std::vector<Search> at_home = own_share(searches);
  move_home(round, gatherer.regions(), at_home);
  round.run();
  std::vector<Found> found;
  std::mutex adding;
  CHECK(gatherer.visit(round, at_home, [&](const Neighbourhood &neighbourhood, int) {
    Surroundings around;
    around.assign(neighbourhood, shape);
    uint64_t sum = 0;
    for (size_t i = 0; i < around.size; ++i) sum += around.sources[i]->id;
    const std::lock_guard lock(adding);
    found.push_back({neighbourhood.search.tag, around.size, sum});
  }));
  CHECK_FALSE(gatherer.visit(round, {}, [](const Neighbourhood &, int) {}));

  found = from_all_ranks(found);
  CHECK(found.size() == searches.size());
  for (const auto &[s, count, id_sum] : found) {
    uint64_t wanted_count = 0, wanted_sum = 0;
    for (const auto &[position, id] : all) {
      if (shape.squared_distance(position, searches[s].position) > std::pow(searches[s].reach, 2))
        continue;
      ++wanted_count, wanted_sum += id;
    }
    CHECK(count == wanted_count);
    CHECK(id_sum == wanted_sum);
  }
}

}  // namespace

TEST_CASE("each search is visited once, with the particles in its sphere") {
  check_searches({}, 0.1);
  check_searches({}, kWidestRadius);
  check_searches({{1, 2.5, 4}}, kWidestRadius);
}

}  // namespace halofly::unit
