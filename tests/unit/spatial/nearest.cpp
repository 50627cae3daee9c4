// The distance to the nearest of all ranks' particles, against trying all, and what it sends.
#include "spatial/nearest.hpp"

#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

// Between two radii, as shares of the box, about a point near its corner.
std::vector<Position> in_shell(Random &random, size_t count, double inner, double outer) {
  std::vector<Position> places;
  while (places.size() < count) {
    Vector at;
    for (double &along : at) along = random.uniform(-outer, outer);
    if (squared(at) < inner * inner || squared(at) > outer * outer) continue;
    places.push_back({to_ticks(at[0] + 0.01), to_ticks(at[1] - 0.02), to_ticks(at[2] + 0.3)});
  }
  return places;
}

}  // namespace

TEST_CASE("the nearest particle is the nearest of all ranks', to the last bit") {
  for (const BoxShape shape : {BoxShape(), BoxShape{{2, 1, 1.5}}}) {
    for (const size_t count : {0, 1, 2, 5000}) {
      CAPTURE(count);
      Random random(count);
      const auto particles = in_shell(random, count, 0.1, 0.13);
      auto points = in_shell(random, 300, 0, 0.15);
      for (int far = 0; far < 50; ++far) points.push_back(random.position());
      points = own_share(points);
      if (team().ranks.rank() == 1) points.clear();
      std::vector<double> expected;
      for (const Position &point : points) {
        double least = HUGE_VAL;
        for (const Position &at : particles)
          least = std::min(least, shape.squared_distance(at, point));
        expected.push_back(std::sqrt(least));
      }
      CHECK(nearest_distances(team(), shape, own_share(particles), points) == expected);
    }
  }
}

TEST_CASE("a centre goes to about one rank, however the particles are shared") {
  Communicator &ranks = team().ranks;
  Random random(7);
  const auto particles = own_share(in_shell(random, 3000, 0.1, 0.13));
  const auto points = own_share(in_shell(random, 30000, 0, 0.1));
  const auto bytes_for = [&](std::span<const Position> asked) {
    const int64_t before = ranks.traffic().bytes;
    nearest_distances(team(), {}, particles, asked);
    return ranks.reduced(ranks.traffic().bytes - before, Reduce::kSum);
  };
  const int64_t for_particles = bytes_for({});
  // If each asked just one rank, which is at times its own.
  const double least = 30000 * (1 - 1.0 / ranks.size()) * (sizeof(Position) + sizeof(double));
  CHECK(bytes_for(points) - for_particles <= 1.5 * least);
}

}  // namespace halofly::unit
