// What the particle FoF sends for a dense group that lies where regions meet.
#include "grouping/particle_fof.hpp"

#include <numeric>

#include "unit/harness.hpp"

namespace halofly::unit {

TEST_CASE("a dense group on a corner of eight regions is tied by its cells, not by each point") {
  constexpr int64_t kCount = 40000, kBytesPerCopy = 32, kBytesPerLabel = 16;
  constexpr double kLink = 0.01;
  Communicator &ranks = team().ranks;
  Random random(8);
  std::vector<Position> positions(kCount);
  for (Position &at : positions) {
    for (uint32_t &along : at) along = to_ticks(random.uniform(-0.9, 0.9) * kLink);
  }
  std::vector<uint64_t> keys(kCount);
  std::iota(keys.begin(), keys.end(), 5);
  const int64_t before = ranks.traffic().bytes;
  const auto labels = link_particles(team(), own_share(positions), own_share(keys), kLink);
  const int64_t sent = ranks.reduced(ranks.traffic().bytes - before, Reduce::kSum);
  CHECK(std::ranges::count(labels, 5) == std::ssize(labels));
  const double travelling = kCount * (1 - 1.0 / ranks.size());
  CHECK(sent <= 1.02 * travelling * (8 * kBytesPerCopy + kBytesPerLabel));
}

}  // namespace halofly::unit
