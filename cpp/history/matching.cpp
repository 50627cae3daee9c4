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
#include <tuple>
#include <unordered_map>
#include <utility>

#include "history/tracks.hpp"
#include "spatial/grids.hpp"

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

// After the round, `matches` says whether the IDs are of any use.
void judge_ids(Round &round, const TrackSet &past, const HaloList &list, int64_t own_unique,
               Matches &matches) {
  const auto counts = std::make_shared<std::array<int64_t, 3>>();
  *counts = {std::ssize(list.haloes), 0, own_unique};
  for (const Roster &roster : list.rosters) (*counts)[1] += roster.tracer_count;
  for (size_t p = 0; p < list.holdings.parts.size() && past.may_hold_gas; ++p) {
    for (const Member &member : list.holdings.parts[p])
      (*counts)[1] += member.type == kGas && member.id != kNoId;
  }
  round.reduce(*counts, Reduce::kSum);
  round.then([counts, &matches] {
    const auto [haloes, tracers, unique] = *counts;
    matches.flaw_of_ids = haloes > 0 && tracers == 0 ? Matches::kNoTracers
                          : 2 * unique < tracers     ? Matches::kMostRepeated
                          : unique < tracers         ? Matches::kSomeRepeated
                                                     : Matches::kNone;
    matches.has_ids = matches.flaw_of_ids <= Matches::kSomeRepeated;
  });
}

struct Question {
  uint64_t id;
  int64_t track;     // On the asking rank, or -1.
  int64_t row : 63;  // In the previous catalogue, or -1.
  bool is_core : 1;
};

Parcels<Question> questions_of(const Communicator &ranks, const TrackSet &past,
                               const CurrentHaloes &present) {
  Parcels<Question> questions;
  // Few of a core may be among a stored catalogue's samples, so there the samples vote too, with
  // less weight.
  std::unordered_map<int64_t, int64_t> track_of_row;
  for (size_t t = 0; t < past.tracks.size(); ++t) {
    const Track &track = past.tracks[t];
    if (present.is_sampled && !track.missed) track_of_row[track.row] = int64_t(t);
    for (const uint64_t id : std::span(track.core).first(track.core_size))
      questions[home_rank(id, ranks)].push_back(
          {id, int64_t(t), track.missed ? -1 : track.row, true});
  }
  for (const auto &[id, row] : past.samples) {
    const auto track = track_of_row.find(row);
    questions[home_rank(id, ranks)].push_back(
        {id, track == track_of_row.end() ? -1 : track->second, row, false});
  }
  return questions;
}

Stage<> match_by_ids(Round &round, ThreadPool &threads, const TrackSet &past,
                     const CurrentHaloes &present, const Directory *shared, Matches &matches) {
  std::optional<Directory> own;
  if (!shared) own.emplace(round, threads, present.list.holdings, past.may_hold_gas);
  auto questions = questions_of(round.ranks(), past, present);
  round.exchange(questions);
  co_await round;
  std::vector<uint64_t> wanted;
  for (const Question &one : questions | std::views::values | std::views::join)
    wanted.push_back(one.id);
  const Directory::Answer answer = (shared ? *shared : *own).find_members(std::move(wanted));
  own.reset();
  judge_ids(round, past, present.list, answer.unique_count, matches);

  // A sample votes for the kSampleStride members that it stands for.
  Parcels<Vote> of_tracks, of_haloes;
  auto next = answer.places.begin();
  for (const auto &[asker, asked] : std::exchange(questions, {})) {
    for (const auto &[id, track, row, is_core] : asked) {
      const Place place = *next++;
      if (place.row == -1) continue;
      if (track >= 0)
        cast_vote(of_tracks[asker], {track, place.row, place.rank,
                                     is_core && present.is_sampled ? kSampleStride : 1});
      if (row >= 0 && place.row >= 0)
        cast_vote(of_haloes[place.rank], {place.row, row, 0, track >= 0 ? 1 : kSampleStride});
    }
  }
  round.exchange(of_tracks);
  round.exchange(of_haloes);
  co_await round;
  if (!matches.has_ids) co_return {};
  for (Matches::Descent &track : matches.descents) track.is_decided = track.core_size > 0;

  count_votes(joined(std::move(of_tracks)), [&](const Vote &vote, int64_t total) {
    const Track &track = past.tracks[vote.voter];
    const double share = present.is_sampled ? 1 : double(total) / track.core_size;
    if (vote.choice == kRepeated) {
      matches.descents[vote.voter].is_decided = false;
    } else if (share >= kLeastShare) {
      matches.descents[vote.voter] = {track, {vote.choice, vote.rank}, share * track.mass, true};
    }
  });
  count_votes(joined(std::move(of_haloes)), [&](const Vote &vote, int64_t total) {
    const int64_t h = vote.voter - present.first_row;
    if (total >= kLeastShare * present.list.rosters[h].tracer_count)
      matches.sources[h] = vote.choice;
  });
  co_return {};
}

// One round. The tracks that are not decided move to the homes of their places.
Stage<> match_by_position(Round &round, ThreadPool &threads, const History &history,
                          const CurrentHaloes &present, const Universe &universe,
                          Matches &matches) {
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
                       {present.first_row + int64_t(targets.size()), round.ranks().rank()}});
  }
  std::vector<Matches::Descent> undecided;
  auto &descents = matches.descents;
  size_t kept = 0;
  for (size_t t = 0; t < descents.size(); ++t) {
    descents[t].is_decided ? void(descents[kept++] = descents[t])
                           : undecided.push_back(descents[t]);
  }
  descents.resize(kept);
  const Regions regions = regions_of(round.ranks(), universe);
  auto near = regions.at_homes_in_reach(std::move(targets));
  round.exchange(near);
  move_home(round, regions, undecided);
  co_await round;

  const SphereIndex index(threads, halo_grid(universe), joined(std::move(near)));
  for (const Matches::Descent &track : undecided) {
    Matches::Descent &descent = descents.emplace_back(track);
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
      descent = {track, target.place, track.mass * std::exp(-cost)};
    });
  }
  co_return {};
}

}  // namespace

Stage<Matches> match_tracks(Round &round, ThreadPool &threads, const History &history,
                            const CurrentHaloes &present, const Universe &universe,
                            const Directory *directory) {
  const TrackSet &past = history.track_sets[present.kind];
  Matches matches{{}, std::vector<int64_t>(present.list.haloes.size(), -1)};
  matches.descents.reserve(past.tracks.size());
  for (const Track &track : past.tracks) matches.descents.push_back({track});
  if (present.has_ids) co_await match_by_ids(round, threads, past, present, directory, matches);
  bool has_undecided =
      !matches.has_ids || !std::ranges::all_of(matches.descents, &Matches::Descent::is_decided);
  if (matches.has_ids) {
    round.any(has_undecided);
    if (present.kind == kHaloes) {
      co_await mend_splits(round, present, matches);
    } else {
      co_await round;
    }
  }
  if (has_undecided)
    co_await match_by_position(round, threads, history, present, universe, matches);
  co_return matches;
}

}  // namespace halofly
