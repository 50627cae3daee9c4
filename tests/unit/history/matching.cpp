// Matching tracks to haloes: by IDs against a plain count, and by position in known cases.
#include <map>

#include "history/tracks.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

const Universe kUniverse = {{0.3, 0.7, 0.7}, 64, 64 * 64 * 64};

Position at(double x, double y = 1) {
  return {to_ticks(x / kUniverse.box_size), to_ticks(y / kUniverse.box_size), 0};
}

Track track_at(int64_t row, const Position &position, double mass) {
  return {row, 0, row, 0, position, mass, 0, {}};
}

void add_halo(HaloList &list, const Position &position, double mass, double radius = 0.2) {
  static_cast<Candidate &>(list.haloes.emplace_back()) = {position, mass, radius};
  list.members.emplace_back();
}

Member dark(uint64_t id) { return {id, {}, 1, 0, 0, kDarkMatter}; }

struct Outcome {
  std::vector<int64_t> descendants, sources;  // Rows, by track and by halo.
  Matches::Flaw flaw;
};

// Collective. Each rank takes some of the tracks, and a run of the haloes.
Outcome matched(const std::vector<Track> &tracks, const HaloList &all, bool has_ids) {
  const int64_t rank = team().ranks.rank(), count = std::ssize(all.haloes);
  const int64_t first = count * rank / team().ranks.size();
  const int64_t end = count * (rank + 1) / team().ranks.size();
  HaloList own = {{all.haloes.begin() + first, all.haloes.begin() + end}, {}};
  std::vector<Members> parts;
  std::vector<Place> places;
  for (int64_t row = 0; row < count; ++row) {
    if (row >= first && row < end) own.rosters.push_back({std::ssize(all.members[row]), {}});
    // The members lie anywhere, and not with their rows.
    int32_t owner = 0;
    while (count * (owner + 1) / team().ranks.size() <= row) ++owner;
    parts.push_back(own_share(all.members[row]));
    places.push_back({row, owner});
  }
  own.holdings = Holdings(std::move(parts));
  own.holdings.places = places;
  History history{0, 0.99, {}};
  history.track_sets[kHaloes].tracks = own_share(tracks);
  const CurrentHaloes present{kHaloes, own, first, 1, 1, has_ids};
  Round round(team().ranks);
  const Matches matches =
      match_tracks(round, team().threads, history, present, kUniverse).finish(round);
  const auto descents = from_all_ranks(matches.descents);
  CHECK(descents.size() == tracks.size());
  std::vector<int64_t> descendants(tracks.size(), -1);
  for (const auto &descent : descents) descendants.at(descent.id) = descent.place.row;
  return {descendants, from_all_ranks(matches.sources), matches.flaw_of_ids};
}

// The lowest of those with the most votes, or -1 if it has under a quarter of `voters`.
int64_t winner(const std::map<int64_t, int> &votes, size_t voters) {
  const auto best = std::ranges::max_element(votes, {}, [](const auto &one) { return one.second; });
  return best != votes.end() && 4 * size_t(best->second) >= voters ? best->first : -1;
}

}  // namespace

TEST_CASE("descendants and sources are those that share the most of a core") {
  constexpr int kCount = 300;
  Random random(5);
  HaloList list;
  for (int h = 0; h < kCount; ++h) add_halo(list, random.position(), 1);
  std::vector<Track> tracks;
  std::vector<std::map<int64_t, int>> of_track(kCount), of_halo(kCount);
  for (int t = 0; t < kCount; ++t) {
    Track &track = tracks.emplace_back(track_at(t, random.position(), 1));
    track.core_size = 1 + random.bits() % kCoreSize;
    const uint64_t homes[] = {random.bits() % kCount, random.bits() % kCount};
    const double lost = random.uniform();
    for (uint64_t &id : std::span(track.core).first(track.core_size)) {
      id = random.bits();
      if (random.uniform() < lost) continue;
      const uint64_t h = homes[random.bits() % 2];
      list.members[h].push_back(dark(id));
      ++of_track[t][h], ++of_halo[h][t];
    }
  }
  std::vector<int64_t> descendants, sources;
  for (int i = 0; i < kCount; ++i) {
    descendants.push_back(winner(of_track[i], tracks[i].core_size));
    sources.push_back(winner(of_halo[i], list.members[i].size()));
  }
  const Outcome outcome = matched(tracks, list, true);
  CHECK(std::ranges::count(descendants, -1) > kCount / 10);
  CHECK(outcome.descendants == descendants);
  CHECK(outcome.sources == sources);
  CHECK(outcome.flaw == Matches::kNone);
}

TEST_CASE("a track whose IDs are repeated goes by position, and the others by their IDs") {
  HaloList list;
  for (const double x : {10, 20, 30}) add_halo(list, at(x), 100);
  list.members = {{dark(7)}, {dark(7)}, {dark(1), dark(2), dark(3)}};
  std::vector<Track> tracks = {track_at(0, at(20), 100), track_at(1, at(10), 100)};
  tracks[0].core = {7}, tracks[1].core = {1};
  tracks[0].core_size = tracks[1].core_size = 1;
  const Outcome outcome = matched(tracks, list, true);
  CHECK(outcome.descendants == std::vector<int64_t>{1, 2});
  CHECK(outcome.flaw == Matches::kSomeRepeated);
}

// In this step a halo can travel 0.39 Mpc/h, with the error of its centre.
TEST_CASE("by position, a track takes the nearest halo of its mass, or else one that covers it") {
  HaloList list;
  add_halo(list, at(40), 5000, 1);
  add_halo(list, at(40.5), 100);
  add_halo(list, at(0.1), 110);
  add_halo(list, at(10.3), 100);
  add_halo(list, at(9.9), 100);
  add_halo(list, at(20), 30);
  const std::vector<Track> tracks = {
      track_at(0, at(63.9), 100),     // Across the boundary.
      track_at(1, at(10), 100),       // The nearer of two.
      track_at(2, at(40.3), 100),     // Its own successor, inside a larger halo.
      track_at(3, at(39.2), 100),     // Swallowed.
      track_at(4, at(40, 2.3), 100),  // Just too far out to be swallowed.
      track_at(5, at(20), 100),       // The only halo there is too light.
      track_at(6, at(0.8), 100)};     // Out of reach.
  CHECK(matched(tracks, list, false).descendants == std::vector<int64_t>{2, 4, 1, 0, -1, -1, -1});
}

}  // namespace halofly::unit
