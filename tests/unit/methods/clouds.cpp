// Painting's deposit against a direct sum, and how often it reads each particle.
#include "spectral/clouds.hpp"

#include "unit/harness.hpp"

namespace halofly::unit {

TEST_CASE("the threads read each cloud once, and their sums are those of one loop") {
  Communicator &ranks = team().ranks;
  for (const int64_t side : {2, 7, 16}) {
    CAPTURE(side);
    Random random(side);
    std::vector<Position> positions(20000);
    std::vector<float> values;
    std::vector<double> masses(side * side * side), sums(masses.size());
    for (Position &at : positions) {
      at = random.position();
      values.push_back(float(random.bits() % 100));
      for (int corner = 0; corner < 8; ++corner) {
        double weight = 1;
        int64_t cell = 0;
        for (int axis = 0; axis < 3; ++axis) {
          const double x = at[axis] / kTicksPerBox * side;
          const int64_t node = int64_t(x) + (corner >> axis & 1);
          weight *= 1 - std::fabs(x - node);
          cell = cell * side + node % side;
        }
        masses[cell] += weight;
        sums[cell] += weight * values.back();
      }
    }
    const Clouds clouds(team(), Slabs(side, ranks), own_share(positions),
                        Lists<float>(3, own_share(values)));
    std::atomic<int64_t> reads = 0;
    clouds.for_planes([&](int64_t, size_t first, size_t end) { reads += end - first; });
    CHECK(ranks.reduced(reads.load(), Reduce::kSum) == std::ssize(positions));

    const Field density = from_all_ranks(clouds.density());
    const Field mean = from_all_ranks(clouds.mean_velocity(2));
    REQUIRE(density.size() == masses.size());
    for (size_t cell = 0; cell < masses.size(); ++cell) {
      CHECK(density[cell] == doctest::Approx(masses[cell] * masses.size() / positions.size()));
      CHECK(mean[cell] == doctest::Approx(sums[cell] / masses[cell]));
    }
  }
}

}  // namespace halofly::unit
