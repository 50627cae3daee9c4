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
  Round round(team().ranks);
  CHECK(look_up(round, own_share(entries), keys).finish(round) == expected);
}

TEST_CASE("lists arrive whole, empty ones too, in the order of their senders") {
  Communicator &ranks = team().ranks;
  LabelledLists<int, uint64_t> lists;
  std::vector<std::pair<int, std::vector<uint64_t>>> arrived, expected;
  for (int other = 0; other < ranks.size(); ++other) {
    for (int kind = 0; kind < std::ssize(kLengths); ++kind) {
      lists.post(other, kind, parcel(ranks.rank(), other, kind));
      expected.emplace_back(kind, parcel(other, ranks.rank(), kind));
    }
  }
  Round round(ranks);
  lists.exchange(round);
  round.run();
  lists.for_each([&](int kind, std::span<const uint64_t> list) {
    arrived.emplace_back(kind, std::vector(list.begin(), list.end()));
  });
  CHECK(arrived == expected);
}

// Takes as many rounds as it counts, and fails after them if that is negative.
static Stage<int64_t> summing(Round &round, int count) {
  int64_t total = 0;
  for (int step = 1; step <= std::abs(count); ++step) {
    int64_t value = step;
    round.reduce({&value, 1}, Reduce::kSum);
    co_await round;
    total += value;
  }
  if (count < 0) throw Error(HALOFLY_ERROR_DATA, "as planned");
  co_return total;
}

static Stage<int64_t> side_by_side(Round &round, int one, int other) {
  auto first = started(summing(round, one));
  const int64_t second = co_await summing(round, other);
  co_return 1000 * co_await first + second;
}

TEST_CASE("stages share their rounds, and a failure ends them all at once") {
  Communicator &ranks = team().ranks;
  for (const auto &[one, other] : {std::pair(2, 4), {4, 2}, {0, 3}, {3, 3}}) {
    Round round(ranks);
    const int64_t before = ranks.traffic().rounds;
    CHECK(side_by_side(round, one, other).finish(round) ==
          ranks.size() * (1000 * one * (one + 1) + other * (other + 1)) / 2);
    if (ranks.size() > 1) CHECK(ranks.traffic().rounds - before == std::max(one, other));
  }
  for (const auto &[one, other] : {std::pair(-2, 9), {9, -2}}) {
    Round round(ranks);
    const int64_t before = ranks.traffic().rounds;
    CHECK_THROWS_AS(side_by_side(round, one, other).finish(round), Error);
    CHECK(ranks.traffic().rounds - before <= 2);
  }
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
