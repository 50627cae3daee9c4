#include "tracking/tracks.hpp"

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

struct Offer {
  int64_t row;  // Of the descendant.
  int64_t track_index, track_id;
  int64_t previous_row;  // -1 for a track that was missing.
  int64_t inside;
  double mass;

  auto strength() const { return std::tuple(mass, previous_row >= 0, -track_id); }
};

// Each halo carries on the track that hands it most mass, or else starts one. A track that was
// missing competes like any other, unless it is still with the one that it seemed to merge into.
std::vector<Ancestry> choose_main_progenitors(Communicator &ranks, const CurrentHaloes &present,
                                              const Matches &matches, const Parcels<Offer> &offers,
                                              int64_t &next_track) {
  std::vector<Ancestry> ancestry(present.list.haloes.size());
  std::vector<const Offer *> best(ancestry.size());
  std::vector<std::pair<int64_t, int64_t>> offered;
  for (const Offer &offer : offers | std::views::join)
    offered.emplace_back(offer.row, offer.track_id);
  std::ranges::sort(offered);
  for (const Offer &offer : offers | std::views::join) {
    const int64_t h = offer.row - present.first_row;
    ancestry[h].progenitor_count += offer.previous_row >= 0;
    if (offer.inside >= 0 &&
        std::ranges::binary_search(offered, std::pair(offer.row, offer.inside))) {
      continue;
    }
    if (!best[h] || offer.strength() > best[h]->strength()) best[h] = &offer;
  }
  const int64_t newborn = std::ranges::count(best, nullptr);
  int64_t id = next_track + ranks.sum_before(newborn);
  next_track += ranks.reduced(newborn, Reduce::kSum);
  for (size_t h = 0; h < ancestry.size(); ++h) {
    ancestry[h].track_id = best[h] ? best[h]->track_id : id++;
    ancestry[h].progenitor =
        ancestry[h].progenitor_count > 0 ? best[h]->previous_row : matches.sources[h];
  }
  return ancestry;
}

void store_tracks(const CurrentHaloes &present, const std::vector<Ancestry> &ancestry,
                  TrackSet &next) {
  for (size_t h = 0; h < ancestry.size(); ++h) {
    const Halo &halo = present.list.haloes[h];
    const int64_t row = present.first_row + int64_t(h);
    Track track{ancestry[h].track_id, present.number, row, 0, halo.position, halo.mass, 0, {}};
    track.last_seen = present.scale_factor;
    if (next.has_ids) {
      int64_t count = 0;
      for (const Member &member : present.list.members[h] | std::views::filter(is_tracer)) {
        if (count < kCoreSize) {
          track.core[track.core_size++] = member.id;
        } else if ((count - kCoreSize) % kSampleStride == kSampleStride / 2) {
          next.samples.push_back({member.id, row});
        }
        ++count;
      }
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

std::pair<Links, TrackSet> continue_tracks(Communicator &ranks, const TrackSet &past,
                                           const CurrentHaloes &present, const Matches &matches,
                                           const Universe &universe) {
  TrackSet next{past.next_track, matches.has_ids, false, {}, {}};
  Parcels<Offer> offers(ranks.size());
  std::vector<Link> links;
  for (size_t t = 0; t < past.tracks.size(); ++t) {
    const Track &track = past.tracks[t];
    const auto &[place, mass] = matches.descents[t];
    links.push_back({track.id, track.catalogue, track.row, track.mass, place.row});
    if (place.row >= 0) {
      offers[place.rank].push_back(
          {place.row, int64_t(t), track.id, track.missed ? -1 : track.row, track.inside, mass});
    }
  }
  offers = ranks.exchange(std::move(offers));
  auto ancestry = choose_main_progenitors(ranks, present, matches, offers, next.next_track);
  for (auto &parcel : offers) {
    for (Offer &offer : parcel) offer.track_id = ancestry[offer.row - present.first_row].track_id;
  }
  for (const Offer &answer : ranks.exchange_joined(std::move(offers))) {
    links[answer.track_index].descendant_track_id = answer.track_id;
  }
  std::vector<Link> listed;
  for (size_t t = 0; t < links.size(); ++t) {
    const Track &track = past.tracks[t];
    const Link &link = links[t];
    // A host halo's merger is listed once, and stands unless the halo comes out again.
    const bool has_merged = present.kind == kHaloes && track.inside >= 0;
    if (!has_merged || link.descendant_track_id == track.id) listed.push_back(link);
    if (!waits(track, link, present, matches.has_ids, universe)) continue;
    Track &waiting = next.tracks.emplace_back(track);
    ++waiting.missed;
    if (link.descendant >= 0) waiting.inside = link.descendant_track_id;
  }

  store_tracks(present, ancestry, next);
  next.tracks =
      sort_across_ranks(ranks, std::move(next.tracks), [](const Track &t) { return t.id; });
  return {Links{std::move(ancestry), std::move(listed)}, std::move(next)};
}

}  // namespace halofly
