// Medians and lanes against sorting and plain loops.
#include "support/lanes.hpp"
#include "support/median.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {

TEST_CASE("the nth smallest value is that of a sort") {
  for (const size_t count : {1, 2, 7, 8, 9, 48, 49, 100, 1001}) {
    Random random(count);
    const float awkward[] = {0.0f, -0.0f, 1, 1, 1e-40f, -3e38f, HUGE_VALF, -HUGE_VALF};
    std::vector<float> values(count);
    for (float &value : values)
      value = random.bits() % 4 ? float(random.uniform(-9, 9)) : awkward[random.bits() % 8];
    std::vector<float> sorted = values;
    std::ranges::sort(sorted);
    for (size_t place = 0; place < count; ++place)
      REQUIRE(nth_smallest(values, place) == sorted[place]);
    CHECK(median(values) == sorted[count / 2]);
  }
}

TEST_CASE("the chosen lanes come first, and in order") {
  for (int bits = 0; bits < 256; ++bits) {
    const Chosen chosen(((Integers{} + bits) >> kLaneNumbers & 1) != 0);
    const Floats packed = chosen.of(as_floats(kLaneNumbers) + 10);
    size_t count = 0;
    for (size_t lane = 0; lane < kLanes; ++lane) {
      if (bits >> lane & 1) REQUIRE(packed[count++] == lane + 10);
    }
    REQUIRE(chosen.count == count);
  }
}

}  // namespace halofly::unit
