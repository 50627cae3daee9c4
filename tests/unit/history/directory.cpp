// The directory of IDs against a plain map, and the packing of the IDs that subhaloes remember.
#include "history/directory.hpp"

#include <map>
#include <set>

#include "history/source.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

constexpr uint64_t kIds = 200000;

// Particles of which some share an ID. Those of even number are members, each of its own halo, and
// some of those are gas.
struct Population {
  explicit Population(size_t count) {
    Random random(6);
    std::vector<Members> parts;
    std::vector<Place> places;
    for (size_t number = 0; number < count; ++number) {
      // One ID has too many copies to be of use.
      const uint64_t id = number % 1000 == 1 ? 0 : random.bits() % kIds;
      numbers[id].push_back(number);
      if (!is_own(number)) continue;
      if (number % 2 == 0) {
        const int32_t type = number % 100 ? kDarkMatter : kGas;
        parts.push_back({{id, {uint64_t(team().ranks.rank()), ids.size()}, 1, 0, 0, type}});
        places.push_back(place_of(number));
      }
      own_numbers.push_back(number), ids.push_back(id);
    }
    holdings = Holdings(std::move(parts));
    holdings.places = places;
  }

  static bool counts(size_t number) { return number % 2 == 0 && number % 100; }
  static Place place_of(size_t number) { return {int64_t(number), int32_t(number % 5)}; }

  std::map<uint64_t, std::vector<size_t>> numbers;
  std::vector<uint64_t> ids, own_numbers;
  Holdings holdings;
};

}  // namespace

TEST_CASE("the directory finds each wanted member, and counts those whose IDs are unique") {
  Population all(120000);
  int64_t unique = 0;
  for (auto &[id, numbers] : all.numbers) {
    std::erase_if(numbers, std::not_fn(Population::counts));
    unique += numbers.size() == 1;
  }
  std::vector<uint64_t> wanted;
  for (uint64_t id = 0; id < kIds; id += 37) {
    if (home_rank(id, team().ranks) == team().ranks.rank())
      wanted.insert(wanted.end(), 1 + id % 2, id);
  }
  Round round(team().ranks);
  const Directory directory(round, team().threads, all.holdings, false);
  round.run();
  const auto answer = directory.find_members(wanted);
  CHECK(team().ranks.reduced(answer.unique_count, Reduce::kSum) == unique);
  for (size_t w = 0; w < wanted.size(); ++w) {
    const auto &numbers = all.numbers[wanted[w]];
    const Place found = answer.places[w];
    CHECK(found.row == (numbers.empty()      ? -1
                        : numbers.size() > 1 ? kRepeated
                                             : int64_t(numbers[0])));
    if (numbers.size() == 1) CHECK(found.rank == Population::place_of(numbers[0]).rank);
  }
}

TEST_CASE("a particle goes once to the strongest request, and those that share an ID to all") {
  Population all(60000);
  Communicator &ranks = team().ranks;
  const std::vector<float> positions(3 * all.ids.size());
  halofly_particles array = HALOFLY_PARTICLES_INIT;
  array.count = std::ssize(all.ids), array.constant_mass = 1;
  array.position = {positions.data(), HALOFLY_FLOAT32, 0, 0};
  array.id = {all.ids.data(), HALOFLY_UINT64, 0, 0};
  const Universe universe = {{0.3, 0.7, 0.7}, 64, 64 * 64 * 64};
  ParticleView particles({&array, 1}, universe, {});
  particles.check_values(team());

  // Every rank asks twice for each of some IDs, and the last rank is the strongest.
  Parcels<Directory::Request> requests;
  std::multiset<std::tuple<size_t, int32_t, int64_t>> expected, found;
  for (uint64_t id = 0; id < kIds; id += 7) {
    auto &parcel = requests[home_rank(id, ranks)];
    parcel.insert(parcel.end(), 2, {id, {ranks.rank(), int32_t(id)}, uint64_t(ranks.rank())});
    const auto &numbers = all.numbers[id];
    for (const size_t number : numbers) {
      if (id == 0 || !is_own(number)) continue;
      for (int rank = numbers.size() > 1 ? 0 : ranks.size() - 1; rank < ranks.size(); ++rank)
        expected.emplace(number, rank, Population::counts(number) ? int64_t(number) : -1);
    }
  }
  Round round(ranks);
  const Directory directory(round, team().threads, all.holdings, false, &particles);
  for (const auto &[index, to, halo] : directory.order(round, std::move(requests)).finish(round)) {
    CHECK(uint64_t(to.list) == all.ids[index]);
    found.emplace(all.own_numbers[index], to.rank, halo.row);
  }
  CHECK(found.size() > 500);
  CHECK(found == expected);
}

TEST_CASE("sources give their IDs back, however far apart those lie") {
  Random random(7);
  Sources sources;
  std::vector<std::array<std::vector<uint64_t>, Source::kSections>> given;
  for (int bits = 0; bits <= 64; ++bits) {
    auto &sections = given.emplace_back();
    const uint64_t least = bits < 64 ? random.bits() >> 1 : 0;
    for (auto &ids : sections) {
      ids.resize(bits > 0 ? random.bits() % 5 : 0);
      for (uint64_t &id : ids) id = least + (random.bits() >> (64 - bits));
    }
    sources.add_whole({sections[0], sections[1], sections[2], sections[3]});
  }
  for (size_t s = 0; s < given.size(); ++s) {
    for (int section = 0; section < Source::kSections; ++section)
      CHECK(std::ranges::equal(sources[s].ids(Source::Section(section)), given[s][section]));
  }
}

}  // namespace halofly::unit
