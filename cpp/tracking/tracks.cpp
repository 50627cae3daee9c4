#include "tracking/tracks.hpp"

#include <tuple>

#include "parallel/sort.hpp"

namespace halofly {
namespace {

// A halo near the least mass comes and goes, so its track waits this many catalogues for it.
constexpr int64_t kMostMissed = 3;
// A satellite can be lost for longer, as it passes its host halo's centre.
constexpr int64_t kMostMissedBySubhalo = 16;

struct Offer {
  int64_t row;  // Of the descendant.
  int64_t track_index, track_id;
  int64_t previous_row;  // -1 for a track that was missing.
  double mass;

  auto strength() const { return std::tuple(previous_row >= 0, mass, -track_id); }
};

struct Ancestry {
  int64_t track_id = -1;
  int64_t progenitor = -1;
  int64_t progenitor_count = 0;
};

struct Link {
  const Track *track;
  int64_t descendant, descendant_track_id;
};

// Each halo carries on the track that hands it most mass, or else starts one. A track that was
// missing yields to any that was not.
std::vector<Ancestry> choose_main_progenitors(Communicator &ranks, const CurrentHaloes &present,
                                              const Matches &matches, const Parcels<Offer> &offers,
                                              int64_t &next_track) {
  std::vector<Ancestry> ancestry(present.list.haloes.size());
  std::vector<const Offer *> best(ancestry.size());
  for (const auto &parcel : offers) {
    for (const Offer &offer : parcel) {
      const int64_t h = offer.row - present.first_row;
      ancestry[h].progenitor_count += offer.previous_row >= 0;
      if (!best[h] || offer.strength() > best[h]->strength()) best[h] = &offer;
    }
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
    if (present.has_ids) {
      const Members &members = present.list.members[h];
      track.core_size = std::min<int64_t>(kCoreSize, members.size());
      for (int i = 0; i < track.core_size; ++i) track.core[i] = members[i].id;
      for (size_t i = kCoreSize + kSampleStride / 2; i < members.size(); i += kSampleStride) {
        next.samples.push_back({members[i].id, row});
      }
    }
    next.tracks.push_back(track);
  }
}

}  // namespace

TrackSet continue_tracks(Communicator &ranks, const TrackSet &past, const CurrentHaloes &present,
                         const Matches &matches, Table &objects, Catalogue &catalogue) {
  TrackSet next{past.next_track, present.has_ids, {}, {}};
  Parcels<Offer> offers(ranks.size());
  std::vector<Link> links;
  for (size_t t = 0; t < past.tracks.size(); ++t) {
    const Track &track = past.tracks[t];
    const auto &[place, mass] = matches.descents[t];
    links.push_back({&track, place.row, -1});
    if (place.row >= 0) {
      offers[place.rank].push_back(
          {place.row, int64_t(t), track.id, track.missed ? -1 : track.row, mass});
    }
  }
  offers = ranks.exchange(std::move(offers));
  const auto ancestry = choose_main_progenitors(ranks, present, matches, offers, next.next_track);
  for (auto &parcel : offers) {
    for (Offer &offer : parcel) offer.track_id = ancestry[offer.row - present.first_row].track_id;
  }
  for (const Offer &answer : ranks.exchange_joined(std::move(offers))) {
    links[answer.track_index].descendant_track_id = answer.track_id;
  }
  // By IDs, a satellite that seems to have merged can be told again when it comes out.
  const bool is_subhalo = present.kind == kSubhaloes;
  for (const auto &[track, descendant, descendant_track] : links) {
    const bool waits =
        descendant < 0 || (is_subhalo && present.has_ids && descendant_track != track->id);
    if (waits && track->missed < (is_subhalo ? kMostMissedBySubhalo : kMostMissed)) {
      ++next.tracks.emplace_back(*track).missed;
    }
  }

  objects.add(objects.name + "TrackID", "", ancestry, &Ancestry::track_id);
  objects.add(objects.name + "Progenitor", "", ancestry, &Ancestry::progenitor);
  objects.add(objects.name + "Nprogenitors", "", ancestry, &Ancestry::progenitor_count);
  const std::string name = prefix_of(present.kind) + "Link";
  Table table(ranks, name + "s", links.size());
  table.add(name + "TrackID", "", links, [](const Link &link) { return link.track->id; });
  table.add(name + "Catalogue", "", links, [](const Link &link) { return link.track->catalogue; });
  table.add(name + "Row", "", links, [](const Link &link) { return link.track->row; });
  table.add(name + "Descendant", "", links, &Link::descendant);
  table.add(name + "DescendantTrackID", "", links, &Link::descendant_track_id);
  catalogue.tables.push_back(std::move(table));

  store_tracks(present, ancestry, next);
  next.tracks =
      sort_across_ranks(ranks, std::move(next.tracks), [](const Track &t) { return t.id; });
  return next;
}

}  // namespace halofly
