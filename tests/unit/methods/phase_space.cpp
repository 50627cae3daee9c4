// The memory that sharing a group's tracers takes when all seeds reach all of them.
#include "methods/substructure/phase_space.hpp"

#include <fstream>

#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

int64_t peak_resident_bytes() {
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word && word != "VmHWM:";) continue;
  int64_t kilobytes = 0;
  status >> kilobytes;
  return 1024 * kilobytes;
}

}  // namespace

TEST_CASE("sharing takes memory for the tracers, and not for each seed's reach") {
  constexpr int kTracers = 50000, kSeeds = 200;
  Random random(9);
  const auto point = [&] {
    return Point{float(random.uniform(0, 8)), float(random.uniform(0, 8)),
                 float(random.uniform(0, 8))};
  };
  std::vector<Tracer> tracers;
  for (int t = 0; t < kTracers; ++t) tracers.push_back({point(), point(), 1, t});
  std::vector<Seed> seeds;
  for (int s = 0; s < kSeeds; ++s) seeds.push_back({point(), 50, 0.5, 1});
  const Octree tree(std::move(tracers), 1);
  std::ofstream("/proc/self/clear_refs") << 5;  // Resets the peak.
  const int64_t before = peak_resident_bytes();
  size_t shared = 0;
  for (const int32_t owner : share_tracers(tree, seeds, {5, 20, 2}))
    shared += owner < int32_t(kSeeds);
  CHECK(shared == kTracers);
  // A list for each seed would take 8 bytes for each tracer.
  CHECK(peak_resident_bytes() - before < 2 * kSeeds * kTracers);
}

}  // namespace halofly::unit
