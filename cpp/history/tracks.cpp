#include "history/tracks.hpp"

#include <ranges>
#include <tuple>

#include "parallel/sort.hpp"

namespace halofly {
namespace {

// A halo near the least mass comes and goes, and a satellite is lost as it passes its host halo's
// centre, so a track waits this many catalogues for it.
constexpr int64_t kMostMissed = 16;
// By position, any small halo that formed nearby would pass for one of fewer particles than this.
constexpr double kLeastToTellByPosition = 100;
constexpr int64_t kMostMissedIfIndistinct = 3;
// A halo that has fallen into another is waited for until the scale factor has grown by this
// factor, which is about three crossings.
constexpr double kLongestOrbit = 2.5;

using Descent = Matches::Descent;

auto strength(const Descent &offer) {
  return std::tuple(offer.handed_mass, offer.missed == 0, -offer.id);
}

// Each halo carries on the track that hands it most mass. A track that was missing competes like
// any other, unless it is still with the one that it seemed to merge into. A halo with no such
// track keeps the ID -1.
std::vector<Ancestry> choose_main_progenitors(const CurrentHaloes &present, const Matches &matches,
                                              const std::vector<Descent> &descents) {
  auto offers =
      descents | std::views::filter([](const Descent &one) { return one.place.row >= 0; });
  std::vector<Ancestry> ancestry(present.list.haloes.size());
  std::vector<const Descent *> best(ancestry.size());
  std::vector<std::pair<int64_t, int64_t>> offered;
  for (const Descent &offer : offers) offered.emplace_back(offer.place.row, offer.id);
  std::ranges::sort(offered);
  for (const Descent &offer : offers) {
    const int64_t h = offer.place.row - present.first_row;
    ancestry[h].progenitor_count += offer.missed == 0;
    if (offer.inside >= 0 &&
        std::ranges::binary_search(offered, std::pair(offer.place.row, offer.inside))) {
      continue;
    }
    if (!best[h] || strength(offer) > strength(*best[h])) best[h] = &offer;
  }
  for (size_t h = 0; h < ancestry.size(); ++h) {
    if (best[h]) ancestry[h].track_id = best[h]->id;
    ancestry[h].progenitor = ancestry[h].progenitor_count == 0 ? matches.sources[h]
                             : best[h]->missed                 ? -1
                                                               : best[h]->row;
  }
  return ancestry;
}

// Stands for the ID of a newborn track until those have been counted, and sorts as that will.
int64_t provisional_id(int rank, int64_t index) {
  return int64_t(1) << 62 | int64_t(rank) << 38 | index;
}

void store_tracks(const CurrentHaloes &present, const std::vector<Ancestry> &ancestry,
                  TrackSet &next) {
  for (size_t h = 0; h < ancestry.size(); ++h) {
    const Halo &halo = present.list.haloes[h];
    const int64_t row = present.first_row + int64_t(h);
    Track track{ancestry[h].track_id, present.number, row, 0, halo.position, halo.mass, 0, {}};
    track.last_seen = present.scale_factor;
    if (next.has_ids) {
      const Roster &roster = present.list.rosters[h];
      track.core_size = int64_t(roster.core_size());
      std::copy_n(roster.ids.begin(), track.core_size, track.core.begin());
      for (const uint64_t id : std::span(roster.ids).subspan(track.core_size))
        next.samples.push_back({id, row});
    }
    next.tracks.push_back(track);
  }
}

// Whether a track stays open after `link`. By IDs, one that seems to have merged can be told again
// when it comes out.
bool waits(const Track &track, const Link &link, const CurrentHaloes &present, bool has_ids,
           const Universe &universe) {
  if (link.descendant_track_id == track.id) return false;
  const bool has_core = has_ids && track.core_size > 0, is_subhalo = present.kind == kSubhaloes;
  if (!is_subhalo && has_core && (link.descendant >= 0 || track.inside >= 0)) {
    return present.scale_factor < kLongestOrbit * track.last_seen;
  }
  if (link.descendant >= 0 && !has_core) return false;
  const bool is_distinct =
      is_subhalo || has_core || track.mass >= kLeastToTellByPosition * universe.particle_mass();
  return track.missed < (is_distinct ? kMostMissed : kMostMissedIfIndistinct);
}

}  // namespace

Stage<std::pair<Links, TrackSet>> continue_tracks(Round &round, const TrackSet &past,
                                                  const CurrentHaloes &present,
                                                  const Matches &matches,
                                                  const Universe &universe) {
  const Communicator &ranks = round.ranks();
  TrackSet next{past.next_track, matches.has_ids, false, {}, {}};
  // A track goes to its descendant's rank, where all else about it is settled.
  Parcels<Descent> offers;
  for (const Descent &one : matches.descents) {
    offers[one.place.row >= 0 ? one.place.rank : ranks.rank()].push_back(one);
  }
  round.exchange(offers);
  co_await round;
  const auto descents = joined(std::move(offers));
  auto ancestry = choose_main_progenitors(present, matches, descents);

  // One round numbers the newborn tracks, and deals the IDs out to the ranks.
  std::vector<Partition<int64_t>::Load> loads;
  for (const Descent &one : descents) loads.push_back({one.id, 1});
  int64_t newborn = 0;
  for (const Ancestry &of_row : ancestry) {
    if (of_row.track_id < 0) loads.push_back({provisional_id(ranks.rank(), newborn++), 1});
  }
  RowRun born;
  round.count_rows(newborn, born);
  Links result;
  for (const Descent &one : descents)
    result.previous_count += !one.missed, result.lost_count += !one.missed && one.place.row < 0;
  round.reduce({&result.previous_count, 1}, Reduce::kSum);
  round.reduce({&result.lost_count, 1}, Reduce::kSum);
  const Partition<int64_t> partition(round, std::move(loads));
  co_await round;
  const int64_t first_id = past.next_track + born.first;
  next.next_track += born.total;
  for (int64_t id = first_id; Ancestry &of_row : ancestry) {
    if (of_row.track_id < 0) of_row.track_id = id++;
  }
  const auto owner_of = [&](int64_t id) {
    return partition.owner(id < past.next_track ? id : provisional_id(ranks.rank(), id - first_id));
  };

  Parcels<Link> links;
  for (const Descent &track : descents) {
    Link link{track.id, track.catalogue, track.row, track.mass, track.place.row};
    if (link.descendant >= 0) {
      link.descendant_track_id = ancestry[link.descendant - present.first_row].track_id;
    }
    // A host halo's merger is listed once, and stands unless the halo comes out again.
    const bool has_merged = present.kind == kHaloes && track.inside >= 0;
    if (!has_merged || link.descendant_track_id == track.id)
      links[owner_of(track.id)].push_back(link);
    if (!waits(track, link, present, matches.has_ids, universe)) continue;
    Track &waiting = next.tracks.emplace_back(track);
    ++waiting.missed;
    if (link.descendant >= 0) waiting.inside = link.descendant_track_id;
  }
  store_tracks(present, ancestry, next);
  Parcels<Track> tracks;
  for (const Track &track : next.tracks) tracks[owner_of(track.id)].push_back(track);
  round.exchange(links);
  round.exchange(tracks);
  co_await round;
  next.tracks = sorted_by(joined(std::move(tracks)), std::mem_fn(&Track::id));
  result.ancestry = std::move(ancestry);
  result.links = sorted_by(joined(std::move(links)), std::mem_fn(&Link::track_id));
  co_return {std::move(result), std::move(next)};
}

}  // namespace halofly
