// The radix sort and the sort across ranks, against std::sort.
#include "parallel/sort.hpp"
#include "support/radix_sort.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {

TEST_CASE("the radix sort orders by key and then by value, whichever bytes differ") {
  Random random(3);
  for (const uint64_t mask : {0x0ul, 0x7ul, 0xff00fful, 0xff0000ff0000ff00ul, ~0ul}) {
    for (const int count : {0, 1, 31, 32, 33, 5000}) {
      CAPTURE(mask);
      CAPTURE(count);
      std::vector<Keyed<int>> items;
      std::vector<std::pair<uint64_t, int>> expected, ours;
      for (int i = 0; i < count; ++i) {
        items.push_back({(random.bits() & mask) ^ 0x8040201008040201, int(random.bits() % 100)});
        expected.emplace_back(items[i].key, -items[i].value);
      }
      std::ranges::sort(expected);
      sort_by_keys(items, std::greater());
      for (const auto &[key, value] : items) ours.emplace_back(key, -value);
      CHECK(ours == expected);
    }
  }
}

TEST_CASE("equal keys keep their order") {
  const std::vector<int> items = {25, 11, 20, 3, 17};
  CHECK(sorted_by(items, [](int item) { return item / 10; }) == std::vector{3, 11, 17, 25, 20});
}

TEST_CASE("the ranks' sorted lists follow each other, and are about equally long") {
  Communicator &ranks = team().ranks;
  for (const uint64_t distinct : {1ul, 3ul, ~0ul}) {
    for (const size_t count : {0, 2, 20000}) {
      for (const bool is_on_one_rank : {false, true}) {
        CAPTURE(distinct);
        CAPTURE(count);
        CAPTURE(is_on_one_rank);
        Random random(count);
        std::vector<uint64_t> keys(count);
        for (uint64_t &key : keys) key = random.bits() % distinct;
        auto own = is_on_one_rank ? keys : own_share(keys);
        if (is_on_one_rank && ranks.rank() > 0) own.clear();
        std::vector<Partition<uint64_t>::Load> loads;
        for (const uint64_t key : own) loads.push_back({key, 1});
        const Partition<uint64_t> partition(ranks, loads);
        Round round(ranks);
        own = sort_across_ranks(round, partition, std::move(own), std::identity()).finish(round);
        std::ranges::sort(keys);
        CHECK(from_all_ranks(own) == keys);
        if (distinct > count && count > 1000) CHECK(own.size() < 1.1 * count / ranks.size());
      }
    }
  }
}

}  // namespace halofly::unit
