// While two haloes merge, the centre of the whole may jump to the lighter one, and the track's core
// with it. If they then part again, the core leads the track to the wrong halo, and the right one
// seems to be born fully grown. That shows in three signs, which meet at the home rank of the
// track's last row:
//
// 1. The track's descendant also holds the core of a track that had merged into it.
// 2. Another halo has split off from the track, and no track leads to that one.
// 3. That other halo is not much lighter.
//
// The track then goes to the other halo, and leaves the first to the track that had merged.
#include <map>
#include <set>

#include "history/tracks.hpp"

namespace halofly {
namespace {

constexpr double kLeastMassRatio = 0.7;

using Descent = Matches::Descent;

// A halo that has split off, and to which no track leads.
struct Offshoot {
  int64_t previous_row;
  double mass;
  Place place;
};

// A track that shows the first sign.
struct Doubtful : Descent {
  double descendant_mass;
};

}  // namespace

Stage<> mend_splits(Round &round, const CurrentHaloes &present, Matches &matches) {
  Communicator &ranks = round.ranks();
  const int rank = ranks.rank();
  Parcels<Descent> arrivals;
  for (const Descent &track : matches.descents)
    arrivals[track.place.row < 0 ? rank : track.place.rank].push_back(track);
  round.exchange(arrivals);
  co_await round;
  auto &descents = matches.descents = joined(std::move(arrivals));

  std::vector<bool> has_track(present.list.haloes.size());
  std::set<std::pair<int64_t, int64_t>> merged_into;
  for (const Descent &track : descents) {
    if (track.place.row < 0) continue;
    has_track[track.place.row - present.first_row] = true;
    if (track.inside >= 0) merged_into.emplace(track.place.row, track.inside);
  }
  Parcels<Doubtful> doubtful;
  std::erase_if(descents, [&](const Descent &track) {
    if (track.missed || !merged_into.contains({track.place.row, track.id})) return false;
    doubtful[home_rank(track.row, ranks)].push_back(
        {track, present.list.haloes[track.place.row - present.first_row].mass});
    return true;
  });
  Parcels<Offshoot> offshoots;
  for (size_t h = 0; h < has_track.size(); ++h) {
    const int64_t source = matches.sources[h];
    if (has_track[h] || source < 0) continue;
    offshoots[home_rank(source, ranks)].push_back(
        {source, present.list.haloes[h].mass, {present.first_row + int64_t(h), rank}});
  }
  round.exchange(doubtful);
  round.exchange(offshoots);
  co_await round;

  // Rows are in order of falling mass.
  std::map<int64_t, Offshoot> heaviest;
  for (const Offshoot &one : joined(std::move(offshoots))) {
    Offshoot &known = heaviest.try_emplace(one.previous_row, one).first->second;
    if (one.place.row < known.place.row) known = one;
  }
  for (Doubtful &track : joined(std::move(doubtful))) {
    const auto other = heaviest.find(track.row);
    if (other != heaviest.end() && other->second.mass >= kLeastMassRatio * track.descendant_mass)
      track.place = other->second.place;
    descents.push_back(track);
  }
  co_return {};
}

}  // namespace halofly
