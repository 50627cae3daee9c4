// Finds each track's descendant, by particle IDs or by position.
//
// By IDs, no rank sees a whole catalogue:
//
// 1. Each member of a current halo sends its ID and its halo's row to the ID's home rank.
// 2. Each track sends there the IDs of its core, its most bound particles, and the samples of the
//    other members follow.
// 3. An ID that is found casts two votes: for the track's descendant, and for the halo's source,
//    the previous halo that gave most of it.
// 4. The votes go to the track's and the halo's ranks, where the heaviest choice wins if it is
//    heavy enough.
//
// By position, a track takes the halo that is nearest in place and mass, among those that it could
// have reached. Failing that, it has merged into a much larger halo that covers it.
#include <bit>
#include <tuple>
#include <utility>

#include "parallel/sphere_index.hpp"
#include "tracking/tracks.hpp"

namespace halofly {
namespace {

// A descendant holds at least this share of a core, and a source this share of a halo.
constexpr double kLeastShare = 0.25;
// Haloes rarely move faster, in km/s.
constexpr double kFastestHalo = 900;
// Between catalogues a halo's mass changes by less than this factor, or it is another halo.
// More would follow haloes over longer steps, and confuse more neighbours.
constexpr double kMostGrowth = 3;
// In particle spacings: the allowance for the error of a centre, and the farthest that we search.
constexpr double kCentreError = 0.3, kFarthestTravel = 6;
// A halo at half its reach costs as much as one whose mass differs by a factor of e.
constexpr double kDistanceWeight = 4;

struct MemberRow {
  uint64_t id;
  int64_t row;
};

// Where each member's ID is now: hash tables small enough to fill within the cache.
class MemberIndex {
 public:
  MemberIndex(ThreadPool &threads, std::vector<Parcels<MemberRow>> sets) {
    size_t count = 0;
    for (const auto &parcels : sets) {
      for (const auto &parcel : parcels) count += parcel.size();
    }
    tables_.resize(std::bit_ceil(count / kEntriesPerTable + 1));
    std::vector<Parcels<Entry>> sorted(sets.size(), Parcels<Entry>(tables_.size()));
    threads.for_each(sets.size(), [&](int64_t set, int) {
      for (auto &entries : sorted[set])
        entries.reserve(count * 5 / 4 / sets.size() / tables_.size());
      for (size_t r = 0; r < sets[set].size(); ++r) {
        for (const auto &[id, row] : std::exchange(sets[set][r], {})) {
          sorted[set][table_of(id)].push_back({id, row, r + 1});
        }
      }
    });
    threads.for_each(tables_.size(), [&](int64_t t, int) {
      size_t size = 0;
      for (const auto &of_set : sorted) size += of_set[t].size();
      tables_[t].resize(size * 3 / 2 + 1);
      for (auto &of_set : sorted) {
        for (const Entry &entry : std::exchange(of_set[t], {})) {
          Entry &slot = tables_[t][slot_of(tables_[t], entry.id)];
          if (slot.rank_plus_one == 0) {
            slot = entry;
          } else {
            has_repeats_ = true;
            slot.row = -1;
          }
        }
      }
    });
  }

  bool has_repeats() const { return has_repeats_; }

  // Nowhere, if the ID is repeated.
  Place find(uint64_t id) const {
    const auto &table = tables_[table_of(id)];
    const Entry &entry = table[slot_of(table, id)];
    return entry.rank_plus_one == 0 ? Place() : Place{entry.row, int32_t(entry.rank_plus_one - 1)};
  }

 private:
  static constexpr size_t kEntriesPerTable = 1 << 14;
  struct Entry {
    uint64_t id = 0;
    int64_t row : 40 = 0;
    uint64_t rank_plus_one : 24 = 0;  // 0 in an empty slot.
  };

  // IDs came to this rank by their first hash, so these take a second.
  static uint64_t hash(uint64_t id) { return hash64(~id); }
  size_t table_of(uint64_t id) const { return hash(id) & (tables_.size() - 1); }
  static size_t slot_of(const std::vector<Entry> &table, uint64_t id) {
    size_t at = (hash(id) >> 32) * table.size() >> 32;
    while (table[at].rank_plus_one != 0 && table[at].id != id)
      at = at + 1 == table.size() ? 0 : at + 1;
    return at;
  }

  Parcels<Entry> tables_;
  std::atomic<bool> has_repeats_ = false;
};

struct Vote {
  int64_t voter, choice;
  int32_t rank, weight;
};

// Calls `take(vote, total)` for each voter's heaviest choice; the lowest wins a tie.
template <class Take>
void count_votes(std::vector<Vote> votes, Take take) {
  std::ranges::sort(votes, {}, [](const Vote &vote) { return std::pair(vote.voter, vote.choice); });
  for (size_t i = 0; i < votes.size();) {
    Vote best = votes[i];
    int64_t most = 0;
    while (i < votes.size() && votes[i].voter == best.voter) {
      const Vote vote = votes[i];
      int64_t total = 0;
      for (; i < votes.size() && votes[i].voter == vote.voter && votes[i].choice == vote.choice;
           ++i) {
        total += votes[i].weight;
      }
      if (total > most) std::tie(best, most) = std::pair(vote, total);
    }
    take(best, most);
  }
}

// Most of a core votes alike, so runs are merged before they are sent.
void cast_vote(std::vector<Vote> &votes, const Vote &vote) {
  if (!votes.empty() && votes.back().voter == vote.voter && votes.back().choice == vote.choice &&
      votes.back().weight < 1 << 30) {
    votes.back().weight += vote.weight;
  } else {
    votes.push_back(vote);
  }
}

}  // namespace

Matches match_by_ids(Team team, const TrackSet &past, const CurrentHaloes &present) {
  Communicator &ranks = team.ranks;
  const HaloList &list = present.list;
  const MemberIndex now(
      team.threads,
      send_for_members<MemberRow>(team, list.members, [&](size_t h, size_t, const Member &member) {
        return std::pair(home_rank(member.id, ranks),
                         MemberRow{member.id, present.first_row + int64_t(h)});
      }));

  struct Query {
    uint64_t id;
    int64_t track;  // On the asking rank; -1 for a sample.
    int64_t row;    // In the previous catalogue, or -1.
  };
  Parcels<Query> queries(ranks.size());
  for (size_t t = 0; t < past.tracks.size(); ++t) {
    const Track &track = past.tracks[t];
    for (const uint64_t id : std::span(track.core).first(track.core_size)) {
      queries[home_rank(id, ranks)].push_back({id, int64_t(t), track.missed ? -1 : track.row});
    }
  }
  for (const auto &[id, row] : past.samples) queries[home_rank(id, ranks)].push_back({id, -1, row});
  queries = ranks.exchange(std::move(queries));
  // A sample votes for the kSampleStride members that it stands for.
  Parcels<Vote> of_tracks(ranks.size()), of_haloes(ranks.size());
  for (int r = 0; r < ranks.size(); ++r) {
    if (queries[r].empty()) continue;
    std::vector<Place> places(queries[r].size());
    team.threads.for_ranges(places.size(), kItemsPerTask, [&](int64_t first, int64_t end, int) {
      for (int64_t q = first; q < end; ++q) places[q] = now.find(queries[r][q].id);
    });
    for (size_t q = 0; q < places.size(); ++q) {
      const auto &[id, track, row] = queries[r][q];
      const Place place = places[q];
      if (place.row < 0) continue;
      if (track >= 0) cast_vote(of_tracks[r], {track, place.row, place.rank, 1});
      if (row >= 0)
        cast_vote(of_haloes[place.rank], {place.row, row, 0, track >= 0 ? 1 : kSampleStride});
    }
  }

  Matches matches{std::vector<Matches::Descent>(past.tracks.size()),
                  std::vector<int64_t>(list.haloes.size(), -1), ranks.any(now.has_repeats())};
  count_votes(ranks.exchange_joined(std::move(of_tracks)), [&](const Vote &vote, int64_t total) {
    const Track &track = past.tracks[vote.voter];
    const double share = double(total) / track.core_size;
    if (share >= kLeastShare)
      matches.descents[vote.voter] = {{vote.choice, vote.rank}, share * track.mass};
  });
  count_votes(ranks.exchange_joined(std::move(of_haloes)), [&](const Vote &vote, int64_t total) {
    const int64_t h = vote.voter - present.first_row;
    if (total >= kLeastShare * list.haloes[h].length) matches.sources[h] = vote.choice;
  });
  return matches;
}

Matches match_by_position(Team team, const History &history, const CurrentHaloes &present,
                          const Universe &universe) {
  const TrackSet &past = history.track_sets[present.kind];
  const double ticks_per_length = kTicksPerBox / universe.box_size;
  const double a = std::sqrt(history.scale_factor * present.scale_factor);
  const double hubble_flow = a * kHubbleToday * std::sqrt(universe.expansion_squared(a));
  const double spacing = kTicksPerBox / universe.particles_per_side();
  const double drift = history.number < 0
                           ? 0
                           : kFastestHalo / hubble_flow * ticks_per_length *
                                 std::log(present.scale_factor / history.scale_factor);
  // Beyond a few spacings, some other halo is always nearer.
  const double travel = std::fmin(drift + kCentreError * spacing, kFarthestTravel * spacing);
  struct Target {
    Position position;
    double reach, radius, mass;
    Place place;
  };
  std::vector<Target> targets;
  for (const Halo &halo : present.list.haloes) {
    const double radius = halo.radius * ticks_per_length;
    targets.push_back({halo.position,
                       std::min(radius + travel, kWidestRadius * kTicksPerBox),
                       radius,
                       halo.mass,
                       {present.first_row + int64_t(targets.size()), team.ranks.rank()}});
  }
  const auto index = index_for_points(team, targets, past.tracks);

  Matches matches{{}, std::vector<int64_t>(targets.size(), -1)};
  for (const Track &track : past.tracks) {
    // The track's own successor, if there is one, beats a larger halo that may have swallowed it.
    std::tuple<bool, double, int64_t> least = {true, HUGE_VAL, 0};
    Matches::Descent &descent = matches.descents.emplace_back();
    index.for_spheres_at(track.position, [&](const Target &target, double distance) {
      const double growth = target.mass / track.mass;
      const bool swallowed = growth > kMostGrowth;
      if (growth < 1 / kMostGrowth ||
          (swallowed && std::sqrt(distance) > target.radius + travel / 2))
        return;
      const double cost = kDistanceWeight * distance / (target.reach * target.reach) +
                          (swallowed ? 0 : std::pow(std::log(growth), 2));
      if (std::tuple(swallowed, cost, target.place.row) >= least) return;
      least = {swallowed, cost, target.place.row};
      descent = {target.place, track.mass * std::exp(-cost)};
    });
  }
  return matches;
}

}  // namespace halofly
