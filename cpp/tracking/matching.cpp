// Finds each track's descendant, by particle IDs or by position.
//
// By IDs, no rank sees a whole catalogue:
//
// 1. Each tracer of a current halo sends its ID and its halo's row to the ID's home rank.
// 2. Each track sends there the IDs of its core, its most bound tracers, and the samples of the
//    other tracers follow.
// 3. An ID that is found casts two votes: for the track's descendant, and for the halo's source,
//    the previous halo that gave most of it.
// 4. The votes go to the track's and the halo's ranks, where the heaviest choice wins if it is
//    heavy enough.
//
// By position, a track takes the halo that is nearest in place and mass, among those that it could
// have reached. Failing that, it has merged into a much larger halo that covers it. This
// serves all tracks if most IDs are missing or repeated, and otherwise those whose own are.
#include <atomic>
#include <bit>
#include <tuple>
#include <unordered_map>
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

// In place of a row, for an ID that several particles have.
constexpr int64_t kRepeated = -2;

struct MemberRow {
  uint64_t id;
  int64_t row;  // -1 for a member that is left out.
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
          if (row >= 0) sorted[set][table_of(id)].push_back({id, row, r + 1});
        }
      }
    });
    threads.for_each(tables_.size(), [&](int64_t t, int) {
      int64_t size = 0, unique = 0;
      for (const auto &of_set : sorted) size += of_set[t].size();
      tables_[t].resize(size * 3 / 2 + 1);
      for (auto &of_set : sorted) {
        for (const Entry &entry : std::exchange(of_set[t], {})) {
          Entry &slot = tables_[t][slot_of(tables_[t], entry.id)];
          if (slot.rank_plus_one == 0) {
            slot = entry;
            ++unique;
          } else if (slot.row != kRepeated) {
            slot.row = kRepeated;
            --unique;
          }
        }
      }
      std::atomic_ref(unique_count_) += unique;
    });
  }

  int64_t unique_count() const { return unique_count_; }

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
  int64_t unique_count_ = 0;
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

// Collective. Also says in `matches` whether the IDs are of any use.
MemberIndex index_tracers(Team team, const TrackSet &past, const CurrentHaloes &present,
                          Matches &matches) {
  const auto &members = present.list.members;
  const auto is_indexed = [&](const Member &member) {
    return is_tracer(member) || (past.may_hold_gas && member.id != kNoId);
  };
  MemberIndex index(
      team.threads,
      send_for_members<MemberRow>(team, members, [&](size_t h, size_t m, const Member &member) {
        // Two copies show that an ID is repeated, and all copies of one could flood its rank.
        const bool is_third =
            m >= 2 && members[h][m - 1].id == member.id && members[h][m - 2].id == member.id;
        if (is_third || !is_indexed(member)) return std::pair(team.ranks.rank(), MemberRow{0, -1});
        return std::pair(home_rank(member.id, team.ranks),
                         MemberRow{member.id, present.first_row + int64_t(h)});
      }));
  int64_t counts[3] = {int64_t(members.size()), 0, index.unique_count()};
  auto &[haloes, tracers, unique] = counts;
  for (const Members &of_halo : members) tracers += std::ranges::count_if(of_halo, is_indexed);
  team.ranks.reduce(counts, Reduce::kSum);
  matches.flaw_of_ids = haloes > 0 && tracers == 0 ? Matches::kNoTracers
                        : 2 * unique < tracers     ? Matches::kMostRepeated
                        : unique < tracers         ? Matches::kSomeRepeated
                                                   : Matches::kNone;
  matches.has_ids = matches.flaw_of_ids <= Matches::kSomeRepeated;
  return index;
}

// Collective. Returns, for each track, whether its IDs have decided its fate.
std::vector<bool> match_by_ids(Team team, const TrackSet &past, const CurrentHaloes &present,
                               Matches &matches) {
  Communicator &ranks = team.ranks;
  const MemberIndex now = index_tracers(team, past, present, matches);
  std::vector<bool> is_decided(past.tracks.size());
  if (!matches.has_ids) return is_decided;

  struct Query {
    uint64_t id;
    int64_t track;  // On the asking rank, or -1.
    int64_t row;    // In the previous catalogue, or -1.
  };
  Parcels<Query> queries(ranks.size());
  // Few of a core are among a stored catalogue's samples, so there the samples vote with it.
  std::unordered_map<int64_t, int64_t> track_of_row;
  for (size_t t = 0; t < past.tracks.size(); ++t) {
    const Track &track = past.tracks[t];
    is_decided[t] = track.core_size > 0;
    if (present.is_sampled && !track.missed) track_of_row[track.row] = int64_t(t);
    for (const uint64_t id : std::span(track.core).first(track.core_size)) {
      queries[home_rank(id, ranks)].push_back({id, int64_t(t), track.missed ? -1 : track.row});
    }
  }
  for (const auto &[id, row] : past.samples) {
    const auto track = track_of_row.find(row);
    queries[home_rank(id, ranks)].push_back(
        {id, track == track_of_row.end() ? -1 : track->second, row});
  }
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
      if (place.row == -1) continue;
      if (track >= 0) cast_vote(of_tracks[r], {track, place.row, place.rank, 1});
      if (row >= 0 && place.row >= 0)
        cast_vote(of_haloes[place.rank], {place.row, row, 0, track >= 0 ? 1 : kSampleStride});
    }
  }

  count_votes(ranks.exchange_joined(std::move(of_tracks)), [&](const Vote &vote, int64_t total) {
    const Track &track = past.tracks[vote.voter];
    const double share = present.is_sampled ? 1 : double(total) / track.core_size;
    if (vote.choice == kRepeated) {
      is_decided[vote.voter] = false;
    } else if (share >= kLeastShare) {
      matches.descents[vote.voter] = {{vote.choice, vote.rank}, share * track.mass};
    }
  });
  count_votes(ranks.exchange_joined(std::move(of_haloes)), [&](const Vote &vote, int64_t total) {
    const int64_t h = vote.voter - present.first_row;
    const int64_t tracers = std::ranges::count_if(present.list.members[h], is_tracer);
    if (total >= kLeastShare * tracers) matches.sources[h] = vote.choice;
  });
  return is_decided;
}

// Collective.
void match_by_position(Team team, const History &history, const CurrentHaloes &present,
                       const Universe &universe, const std::vector<bool> &is_decided,
                       Matches &matches) {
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

  for (size_t t = 0; t < past.tracks.size(); ++t) {
    if (is_decided[t]) continue;
    const Track &track = past.tracks[t];
    // The track's own successor, if there is one, beats a larger halo that may have swallowed it.
    std::tuple<bool, double, int64_t> least = {true, HUGE_VAL, 0};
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
      matches.descents[t] = {target.place, track.mass * std::exp(-cost)};
    });
  }
}

}  // namespace

Matches match_tracks(Team team, const History &history, const CurrentHaloes &present,
                     const Universe &universe) {
  const TrackSet &past = history.track_sets[present.kind];
  Matches matches{std::vector<Matches::Descent>(past.tracks.size()),
                  std::vector<int64_t>(present.list.haloes.size(), -1)};
  const auto is_decided = present.has_ids ? match_by_ids(team, past, present, matches)
                                          : std::vector<bool>(past.tracks.size());
  if (matches.has_ids && present.kind == kHaloes) mend_splits(team.ranks, past, present, matches);
  if (!matches.has_ids || team.ranks.any(std::ranges::count(is_decided, false) > 0)) {
    match_by_position(team, history, present, universe, is_decided, matches);
  }
  return matches;
}

}  // namespace halofly
