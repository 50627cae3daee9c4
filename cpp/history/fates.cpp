#include "history/fates.hpp"

#include "parallel/sort.hpp"

namespace halofly {
namespace {

// As in consistent-trees (Behroozi et al. 2013).
constexpr double kMajorMergerRatio = 0.3;

// What others need to know of a listed subhalo.
struct Summary {
  int64_t track_id = -1, row = -1, host_row = -1;
  Position position{};
  double radius = 0, mass = 0, peak_mass = 0;
};

using Summaries = std::vector<std::optional<Summary>>;

// The listed subhaloes, on any rank, that concern this rank's rows and its past tracks.
struct Relatives {
  Summaries parents, centrals;  // By row.
  // By past subhalo: its own track, the one that it sank into, and the central about its core.
  Summaries own, sinks, centrals_at_cores;
  Summaries revived;  // By past orphan.
};

// Two rounds.
Stage<Relatives> find_relatives(Round &round, const PastTracks &past, const Listing &listing) {
  std::vector<Entry<Summary>> tracks, centrals;
  std::vector<int64_t> ids, host_rows;
  for (size_t s = 0; s < listing.rows.size(); ++s) {
    const Halo &halo = listing.list.haloes[s];
    const Followed &track = listing.rows[s].track;
    const Summary summary{track.id,
                          listing.list.rows.first + int64_t(s),
                          halo.host_row,
                          halo.position,
                          halo.radius,
                          halo.mass,
                          std::max(track.life.peak_mass, halo.mass)};
    tracks.push_back({track.id, summary});
    if (is_central(halo)) centrals.push_back({halo.host_row, summary});
    ids.push_back(is_central(halo) ? -1 : track.parent);
    host_rows.push_back(is_central(halo) ? -1 : halo.host_row);
  }
  for (const Followed &track : past.tracks.subhaloes) ids.push_back(track.id);
  for (const Sink &sink : past.sinks) ids.push_back(sink.track_id);
  for (const Orphan &orphan : past.tracks.orphans) ids.push_back(orphan.id);
  for (const Core &core : past.cores.subhaloes) host_rows.push_back(core.host_row);
  auto asking = started(look_up(round, std::move(tracks), std::move(ids)));
  const Summaries by_host = co_await look_up(round, std::move(centrals), std::move(host_rows));
  const Summaries by_id = co_await asking;

  const size_t rows = listing.rows.size(), count = past.sinks.size();
  const auto some = [](const Summaries &all, size_t first, size_t size) {
    return Summaries(all.begin() + first, all.begin() + first + size);
  };
  Relatives relatives;
  relatives.parents = some(by_id, 0, rows);
  relatives.own = some(by_id, rows, count);
  relatives.sinks = some(by_id, rows + count, count);
  relatives.revived = some(by_id, rows + 2 * count, past.tracks.orphans.size());
  relatives.centrals = some(by_host, 0, rows);
  relatives.centrals_at_cores = some(by_host, rows, count);
  co_return relatives;
}

// A track does not fall into one whose peak mass was lower.
// A track that was first seen as a satellite fell in at an unknown time.
void record_infall(double scale_factor, const std::optional<Summary> &central, Followed &track) {
  Biography &life = track.life;
  if (!central) return void(life.is_inside = false);
  if (life.is_inside || life.peak_mass > central->peak_mass) return;
  if (life.birth_time != kNever) {
    life.infall_time = scale_factor;
    life.infall_mass = track.mass;
    life.infall_vmax = track.growth.vmax;
    life.infall_mass_ratio = float(life.peak_mass / central->peak_mass);
    if (!life.has_been_inside) life.first_infall_time = scale_factor;
  }
  life.is_inside = life.has_been_inside = true;
}

// A satellite stays with the one that it fell in with, for as long as it lies within it.
bool is_nested(const Halo &subhalo, const Summary &parent, const Epoch &epoch) {
  const double distance =
      std::sqrt(epoch.shape.squared_distance(subhalo.position, parent.position));
  return parent.host_row == subhalo.host_row && parent.mass > subhalo.mass &&
         distance * epoch.length_per_tick < parent.radius;
}

void update_listed(const FollowedStep &step, const Listing &listing, const Relatives &relatives,
                   FollowedSubhaloes &result) {
  for (size_t s = 0; s < listing.rows.size(); ++s) {
    const Halo &subhalo = listing.list.haloes[s];
    Followed &track = result.next.subhaloes.emplace_back(listing.rows[s].track);
    const auto &last_parent = relatives.parents[s];
    const bool stays = last_parent && is_nested(subhalo, *last_parent, step.epoch);
    const Summary parent = (stays ? last_parent : relatives.centrals[s]).value_or(Summary());
    result.parent_rows.push_back(parent.row);
    record_infall(step.epoch.scale_factor, relatives.centrals[s], track);
    track.growth.record(step.epoch.scale_factor, subhalo,
                        is_central(subhalo) ? listing.rows[s].host_mass : subhalo.mass, track.life);
    track.catalogue = step.number;
    track.row = listing.list.rows.first + int64_t(s);
    track.parent = parent.track_id;
    note_place_and_mass(subhalo, track);
  }
}

struct Endings {
  std::vector<Link> links;
  std::vector<PlacedOrphan> orphans;
  std::vector<int64_t> rows_of_major_mergers;

  void add(const Orphan &orphan, const Core::Anchor &anchor) {
    orphans.push_back({orphan, anchor.position, anchor.velocity, anchor.host_row});
  }
};

// One that ended as it fell in has an heir, and was a satellite for less than a step.
bool is_listed(const FollowedStep &step, const Orphan &orphan) {
  const bool was_satellite = orphan.life.has_been_inside || orphan.heir >= 0;
  return step.least_orphan_mass == 0 ||
         (was_satellite && orphan.life.peak_mass >= step.least_orphan_mass);
}

// A track that is no longer listed hands on to the one that it sank into, or else to the central of
// the host halo in which its core lies.
Endings end_tracks(const FollowedStep &step, const PastTracks &past, const Relatives &relatives) {
  Endings endings;
  for (size_t s = 0; s < past.sinks.size(); ++s) {
    const Followed &track = past.tracks.subhaloes[s];
    if (track.catalogue < 0) continue;  // A seed, which no catalogue has listed.
    const Core &core = past.cores.subhaloes[s];
    const auto &central = relatives.centrals_at_cores[s];
    const Summary heir = relatives.own[s]     ? *relatives.own[s]
                         : relatives.sinks[s] ? *relatives.sinks[s]
                         : core.size > 0      ? central.value_or(Summary())
                                              : Summary();
    endings.links.push_back(
        {track.id, track.catalogue, track.row, track.mass, heir.row, heir.track_id});
    if (relatives.own[s] || core.size == 0) continue;
    endings.add({track.id, track.catalogue, track.row, track.mass, core.anchor.id, heir.track_id,
                 past.sinks[s].track_id >= 0, step.epoch.scale_factor, track.life},
                core.anchor);
    // The heir has since taken in much of it, so the ratio at infall counts if it is that central.
    const bool is_of_infall =
        track.life.infall_time != kNever && central && central->row == heir.row;
    const double ratio =
        is_of_infall ? track.life.infall_mass_ratio : track.life.peak_mass / heir.peak_mass;
    if (heir.row >= 0 && ratio >= kMajorMergerRatio)
      endings.rows_of_major_mergers.push_back(heir.row);
  }
  // Haloes near the least mass come and go, so an orphan that is not listed still waits a while.
  const double earliest = dynamical_time_before(step.universe, step.epoch.scale_factor);
  for (size_t o = 0; o < past.tracks.orphans.size(); ++o) {
    const Orphan &orphan = past.tracks.orphans[o];
    if (const auto &revived = relatives.revived[o]) {
      endings.links.push_back(
          {orphan.id, orphan.catalogue, orphan.row, orphan.mass, revived->row, orphan.id});
    } else if (past.cores.orphans[o].size > 0 &&
               (is_listed(step, orphan) || orphan.end_time > earliest)) {
      endings.add(orphan, past.cores.orphans[o].anchor);
    }
  }
  return endings;
}

}  // namespace

void note_place_and_mass(const Halo &subhalo, Followed &track) {
  track.position = subhalo.position;
  track.mass = subhalo.mass;
  track.dark_mass = 0;
  for (int type = 0; type < kParticleTypes; ++type)
    track.dark_mass += is_dark(type) * subhalo.mass_by_type[type];
}

Stage<FollowedSubhaloes> record_fates(Round &round, const FollowedStep &step,
                                      const PastTracks &past, const Listing &listing,
                                      Stage<Sources> &remembering) {
  std::vector<Partition<int64_t>::Load> loads;
  for (const Followed &track : past.tracks.subhaloes) loads.push_back({track.id, 1});
  for (const Orphan &orphan : past.tracks.orphans) loads.push_back({orphan.id, 1});
  const Partition<int64_t> by_id(round, std::move(loads));
  const RowOwners rows(round, listing.rows.size());
  const Relatives relatives = co_await find_relatives(round, past, listing);
  FollowedSubhaloes result;
  result.next.sources = co_await remembering;
  update_listed(step, listing, relatives, result);
  Endings endings = end_tracks(step, past, relatives);

  Parcels<int64_t> merged;
  for (const int64_t row : endings.rows_of_major_mergers) merged[rows.owner(row)].push_back(row);
  round.exchange(merged);
  const auto id_of = [](const PlacedOrphan &one) { return one.id; };
  auto sorting = started(sort_across_ranks(round, by_id, std::move(endings.orphans), id_of));
  std::vector<int64_t> ids;
  for (const Followed &track : result.next.subhaloes) ids.push_back(track.id);
  result.links = co_await deliver_links(round, by_id, rows, std::move(ids),
                                        std::move(endings.links), step.previous_number);
  result.orphans = co_await sorting;
  result.next.orphans.assign(result.orphans.begin(), result.orphans.end());
  std::erase_if(result.orphans, [&](const Orphan &one) { return !is_listed(step, one); });
  for (const int64_t row : joined(std::move(merged))) {
    Biography &life = result.next.subhaloes[row - rows.first_row()].life;
    life.last_major_merger_time = step.epoch.scale_factor;
  }
  co_return result;
}

}  // namespace halofly
