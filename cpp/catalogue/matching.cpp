// Finds each track's descendant, by particle IDs or by position.
#include <bit>
#include <tuple>

#include "catalogue/tracks.hpp"
#include "field/sphere_index.hpp"

namespace halofly {
namespace {

// A descendant holds at least this share of a core, and a source this share of a halo.
constexpr double kLeastShare = 0.25;
// Haloes rarely move faster, in km/s.
constexpr double kFastestHalo = 900;
constexpr double kMostGrowth = 3;

struct Sighting {
  uint64_t id;
  int64_t row;
};

// Where each member's ID is now. Open addressing, since there is an entry for every member.
class Whereabouts {
 public:
  explicit Whereabouts(Parcels<Sighting> sightings) : sightings_(std::move(sightings)) {
    size_t count = 0;
    for (const auto &parcel : sightings_) count += parcel.size();
    slots_.resize(std::bit_ceil(count * 3 / 2 + 1));
    for (size_t r = 0; r < sightings_.size(); ++r) {
      for (size_t i = 0; i < sightings_[r].size(); ++i) {
        Slot &slot = slots_[slot_of(sightings_[r][i].id)];
        if (slot.after_rank == 0) {
          slot = {r + 1, i};
        } else {
          has_repeats_ = true;
          sightings_[slot.after_rank - 1][slot.index].row = -1;
        }
      }
    }
  }

  bool has_repeats() const { return has_repeats_; }

  // Nowhere, if the ID is repeated.
  Place find(uint64_t id) const {
    const Slot slot = slots_[slot_of(id)];
    if (slot.after_rank == 0) return {};
    return {sightings_[slot.after_rank - 1][slot.index].row, int32_t(slot.after_rank - 1)};
  }

 private:
  struct Slot {
    uint64_t after_rank : 24 = 0;
    uint64_t index : 40 = 0;
  };

  size_t slot_of(uint64_t id) const {
    for (size_t at = scramble(id) >> 24;; ++at) {
      const Slot slot = slots_[at &= slots_.size() - 1];
      if (slot.after_rank == 0 || sightings_[slot.after_rank - 1][slot.index].id == id) return at;
    }
  }

  Parcels<Sighting> sightings_;
  std::vector<Slot> slots_;
  bool has_repeats_ = false;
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
void cast(std::vector<Vote> &votes, const Vote &vote) {
  if (!votes.empty() && votes.back().voter == vote.voter && votes.back().choice == vote.choice &&
      votes.back().weight < 1 << 30) {
    votes.back().weight += vote.weight;
  } else {
    votes.push_back(vote);
  }
}

}  // namespace

Matches match_by_ids(Team team, const History &history, const Present &present) {
  Communicator &ranks = team.ranks;
  const HaloList &list = present.list;
  size_t member_count = 0;
  for (const Members &members : list.members) member_count += members.size();
  Parcels<Sighting> sightings(ranks.size());
  for (auto &parcel : sightings) parcel.reserve(member_count * 11 / 10 / ranks.size());
  for (size_t h = 0; h < list.members.size(); ++h) {
    for (const Member &member : list.members[h]) {
      sightings[home_rank(member.id, ranks)].push_back({member.id, present.first_row + int64_t(h)});
    }
  }
  const Whereabouts now(ranks.exchange(std::move(sightings)));

  struct Question {
    uint64_t id;
    int64_t track;  // On the asking rank; -1 for a sample.
    int64_t row;    // In the previous catalogue, or -1.
  };
  Parcels<Question> questions(ranks.size());
  for (size_t t = 0; t < history.tracks.size(); ++t) {
    const Track &track = history.tracks[t];
    for (const uint64_t id : std::span(track.core).first(track.core_size)) {
      questions[home_rank(id, ranks)].push_back({id, int64_t(t), track.missed ? -1 : track.row});
    }
  }
  for (const auto &[id, row] : history.samples)
    questions[home_rank(id, ranks)].push_back({id, -1, row});
  questions = ranks.exchange(std::move(questions));
  Parcels<Vote> of_tracks(ranks.size()), of_haloes(ranks.size());
  for (int r = 0; r < ranks.size(); ++r) {
    for (const auto &[id, track, row] : questions[r]) {
      const Place place = now.find(id);
      if (place.row < 0) continue;
      if (track >= 0) cast(of_tracks[r], {track, place.row, place.rank, 1});
      if (row >= 0)
        cast(of_haloes[place.rank], {place.row, row, 0, track >= 0 ? 1 : kSampleStride});
    }
  }

  Matches matches{std::vector<Matches::Descent>(history.tracks.size()),
                  std::vector<int64_t>(list.haloes.size(), -1), ranks.any(now.has_repeats())};
  count_votes(ranks.exchange_joined(std::move(of_tracks)), [&](const Vote &vote, int64_t total) {
    const Track &track = history.tracks[vote.voter];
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

Matches match_by_position(Team team, const History &history, const Present &present,
                          const Universe &universe) {
  const double ticks_per_length = kTicksPerBox / universe.box_size;
  const double a = std::sqrt(history.scale_factor * present.scale_factor);
  const double hubble_flow = a * kHubbleToday * std::sqrt(universe.expansion_squared(a));
  const double spacing = kTicksPerBox / universe.particles_per_side();
  const double drift = history.number < 0
                           ? 0
                           : kFastestHalo / hubble_flow * ticks_per_length *
                                 std::log(present.scale_factor / history.scale_factor);
  // Beyond a few spacings, some other halo is always nearer.
  const double wander = std::fmin(drift + 0.3 * spacing, 6 * spacing);
  struct Target {
    Position position;
    double reach, radius, mass;
    Place place;
  };
  std::vector<Target> targets;
  for (const Halo &halo : present.list.haloes) {
    const double radius = halo.radius * ticks_per_length;
    targets.push_back({halo.position,
                       std::min(radius + wander, 0.499 * kTicksPerBox),
                       radius,
                       halo.mass,
                       {present.first_row + int64_t(targets.size()), team.ranks.rank()}});
  }
  const auto index = index_for_points(team, targets, history.tracks);

  Matches matches{{}, std::vector<int64_t>(targets.size(), -1)};
  for (const Track &track : history.tracks) {
    // The track's own successor, if there is one, beats a larger halo that may have swallowed it.
    std::tuple<bool, double, int64_t> least = {true, HUGE_VAL, 0};
    Matches::Descent &descent = matches.descents.emplace_back();
    index.for_spheres_at(track.position, [&](const Target &target, double distance) {
      const double growth = target.mass / track.mass;
      const bool swallowed = growth > kMostGrowth;
      if (growth < 1 / kMostGrowth ||
          (swallowed && std::sqrt(distance) > target.radius + wander / 2))
        return;
      const double cost = 4 * distance / (target.reach * target.reach) +
                          (swallowed ? 0 : std::pow(std::log(growth), 2));
      if (std::tuple(swallowed, cost, target.place.row) >= least) return;
      least = {swallowed, cost, target.place.row};
      descent = {target.place, track.mass * std::exp(-cost)};
    });
  }
  return matches;
}

}  // namespace halofly
