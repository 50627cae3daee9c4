// Rounds, look-ups and the union-find across ranks, against what each rank can work out alone.
#include <map>

#include "parallel/lookup.hpp"
#include "parallel/union_find.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

// Empty, short enough to go inside a letter, and far longer.
constexpr size_t kLengths[] = {0, 1, 100, 40000};

std::vector<uint64_t> parcel(int from, int to, int kind) {
  Random random(100 * kind + 10 * from + to);
  std::vector<uint64_t> values(kLengths[(from + 2 * to + kind) % std::size(kLengths)]);
  for (uint64_t &value : values) value = random.bits();
  return values;
}

}  // namespace

TEST_CASE("exchanges that share a round each bring what each rank sent") {
  Communicator &ranks = team().ranks;
  std::array<Parcels<uint64_t>, std::size(kLengths)> parcels;
  std::array<RowRun, std::size(kLengths)> rows;
  Round round(ranks);
  for (int kind = 0; kind < std::ssize(parcels); ++kind) {
    for (int to = 0; to < ranks.size(); ++to) parcels[kind][to] = parcel(ranks.rank(), to, kind);
    round.exchange(parcels[kind], rows[kind]);
  }
  round.run();
  for (int kind = 0; kind < std::ssize(parcels); ++kind) {
    CAPTURE(kind);
    RowRun expected;
    for (int from = 0; from < ranks.size(); ++from) {
      CHECK(parcels[kind][from] == parcel(from, ranks.rank(), kind));
      for (int to = 0; to < ranks.size(); ++to) {
        const int64_t count = std::ssize(parcel(from, to, kind));
        expected.total += count;
        if (to < ranks.rank()) expected.first += count;
      }
    }
    CHECK(rows[kind].first == expected.first);
    CHECK(rows[kind].total == expected.total);
  }
}

TEST_CASE("reductions and gathers that share a round keep apart") {
  const int64_t rank = team().ranks.rank(), size = team().ranks.size();
  int64_t sums[] = {1, rank}, least[] = {-rank};
  double most[] = {0.5 * rank};
  bool is_last = rank == size - 1, is_never = false;
  std::vector<int64_t> gathered = {2 * rank, 2 * rank + 1}, counting(2 * size);
  std::iota(counting.begin(), counting.end(), 0);
  Round round(team().ranks);
  round.reduce(sums, Reduce::kSum);
  round.any(is_last);
  round.reduce(most, Reduce::kMax);
  round.gather(gathered);
  round.reduce(least, Reduce::kMin);
  round.any(is_never);
  round.run();
  CHECK(std::vector{sums[0], sums[1], least[0]} ==
        std::vector{size, size * (size - 1) / 2, 1 - size});
  CHECK(most[0] == 0.5 * (size - 1));
  CHECK(is_last);
  CHECK_FALSE(is_never);
  CHECK(gathered == counting);
}

TEST_CASE("a key finds the value that any rank entered, and no other") {
  std::vector<Entry<double>> entries;
  for (int64_t key = 0; key < 3000; key += 3) entries.push_back({key, key + 0.5});
  Random random(team().ranks.rank());
  std::vector<int64_t> keys = {-1};
  while (keys.size() < 500) keys.push_back(random.bits() % 3000);
  std::vector<std::optional<double>> expected;
  for (const int64_t key : keys) {
    expected.push_back(key % 3 ? std::nullopt : std::optional(key + 0.5));
  }
  CHECK(look_up(team().ranks, own_share(entries), keys) == expected);
}

TEST_CASE("lists arrive whole, empty ones too, in the order of their senders") {
  Communicator &ranks = team().ranks;
  std::vector<int> destinations;
  Lists<uint64_t> lists, expected;
  for (int other = 0; other < ranks.size(); ++other) {
    for (int kind = 0; kind < std::ssize(kLengths); ++kind) {
      destinations.push_back(other);
      lists.push_back(parcel(ranks.rank(), other, kind));
      expected.push_back(parcel(other, ranks.rank(), kind));
    }
  }
  CHECK(send_lists(ranks, destinations, std::move(lists)) == expected);
}

TEST_CASE("each label gets the lowest that a chain of any ranks' edges reaches") {
  constexpr uint64_t kLabels = 1000;
  Random random(8);
  // Below the threshold of percolation, at it and above it.
  for (const size_t count : {0, 200, 500, 2000}) {
    CAPTURE(count);
    std::vector<Joint> edges(count);
    for (Joint &edge : edges) edge = {random.bits() % kLabels, random.bits() % kLabels};
    std::vector<uint64_t> lowest(kLabels), before;
    std::iota(lowest.begin(), lowest.end(), 0);
    while (lowest != before) {
      before = lowest;
      for (const auto &[a, b] : edges) lowest[a] = lowest[b] = std::min(lowest[a], lowest[b]);
    }
    const auto own = own_share(edges);
    const auto joined = lowest_joined_labels(team().ranks, own);
    std::map<uint64_t, uint64_t> ours, expected;
    for (const auto &[a, b] : own) {
      for (const uint64_t label : {a, b}) {
        ours[label] = joined.at(label);
        expected[label] = lowest[label];
      }
    }
    CHECK(ours == expected);
  }
}

}  // namespace halofly::unit
