#include "history/fates.hpp"

#include "history/listing.hpp"
#include "measure/hierarchy.hpp"
#include "parallel/lookup.hpp"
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

// The subhaloes of all ranks, by their tracks and by the host haloes of which they are centrals.
class Register {
 public:
  Register(Communicator &ranks, const FollowedSubhaloes &result, int64_t first_row)
      : ranks_(ranks) {
    for (size_t s = 0; s < result.list.haloes.size(); ++s) {
      const Halo &halo = result.list.haloes[s];
      const Followed &track = result.history.next.subhaloes[s];
      const Summary summary{track.id,
                            first_row + int64_t(s),
                            halo.host_row,
                            halo.position,
                            halo.radius,
                            halo.mass,
                            std::max(track.life.peak_mass, halo.mass)};
      tracks_.push_back({track.id, summary});
      if (is_central(halo)) centrals_.push_back({halo.host_row, summary});
    }
  }

  // Both are collective.
  auto with_tracks(const std::vector<int64_t> &ids) const { return look_up(ranks_, tracks_, ids); }
  auto centrals_of(const std::vector<Halo> &objects) const {
    std::vector<int64_t> rows;
    for (const Halo &object : objects) rows.push_back(object.host_row);
    return look_up(ranks_, centrals_, rows);
  }

 private:
  Communicator &ranks_;
  std::vector<Entry<Summary>> tracks_, centrals_;
};

// Collective. The mass of the host halo of each central.
std::vector<std::optional<double>> host_masses(Communicator &ranks, const std::vector<Halo> &haloes,
                                               const std::vector<Halo> &subhaloes) {
  std::vector<Entry<double>> masses;
  int64_t row = ranks.sum_before(haloes.size());
  for (const Halo &halo : haloes) masses.push_back({row++, halo.mass});
  std::vector<int64_t> rows;
  for (const Halo &subhalo : subhaloes) rows.push_back(is_central(subhalo) ? subhalo.host_row : -1);
  return look_up(ranks, masses, rows);
}

// A track does not fall into one whose peak mass was lower.
// A track that was first seen as a satellite fell in at an unknown time.
void record_infall(double scale_factor, const Halo &subhalo, const std::optional<Summary> &central,
                   Followed &track) {
  Biography &life = track.life;
  if (!central || is_central(subhalo)) return void(life.is_inside = false);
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

// Collective.
void update_listed(const FollowedStep &step, const Register &listed, int64_t first_row,
                   const std::vector<Halo> &haloes, FollowedSubhaloes &result) {
  const auto &subhaloes = result.list.haloes;
  auto &tracks = result.history.next.subhaloes;
  std::vector<int64_t> parent_ids;
  for (const Followed &track : tracks) parent_ids.push_back(track.parent);
  const auto parents = listed.with_tracks(parent_ids);
  const auto centrals = listed.centrals_of(subhaloes);
  const auto masses = host_masses(step.team.ranks, haloes, subhaloes);
  for (size_t s = 0; s < tracks.size(); ++s) {
    const Halo &subhalo = subhaloes[s];
    Followed &track = tracks[s];
    const bool stays = parents[s] && is_nested(subhalo, *parents[s], step.epoch);
    const Summary parent =
        is_central(subhalo) ? Summary() : (stays ? parents[s] : centrals[s]).value_or(Summary());
    result.history.parent_rows.push_back(parent.row);
    record_infall(step.epoch.scale_factor, subhalo, centrals[s], track);
    track.growth.record(step.epoch.scale_factor, subhalo, masses[s].value_or(subhalo.mass),
                        track.life);
    track.catalogue = step.number;
    track.row = first_row + int64_t(s);
    track.parent = parent.track_id;
    track.mass = subhalo.mass;
    track.position = subhalo.position;
  }
}

struct PlacedOrphan {
  Orphan orphan;
  Halo place;
};

struct Endings {
  std::vector<Link> links;
  std::vector<PlacedOrphan> orphans;
  std::vector<int64_t> rows_of_major_mergers;
};

std::vector<Halo> places_of(const std::vector<Core> &cores, std::vector<Halo> places = {}) {
  for (const Core &core : cores) {
    const auto [x, y, z] = core.anchor.velocity;
    places.emplace_back().position = core.anchor.position;
    places.back().velocity = {x, y, z};
  }
  return places;
}

// Collective. A track that is no longer listed hands on to the one that it sank into, or else to
// the central of the host halo in which its core lies.
Endings end_tracks(const FollowedStep &step, const PastTracks &past, const Register &listed,
                   const std::vector<Halo> &haloes) {
  const auto &[subhaloes, sources, orphans] = past.tracks;
  // Where each would stand as an orphan, and then the cores, which tell the heirs.
  auto places = places_of(past.cores.orphans, places_of(past.cores.subhaloes));
  const size_t tracks = places.size();
  for (const Core &core : past.cores.subhaloes) places.emplace_back().position = core.position;
  assign_host_haloes(step.team, haloes, places, step.universe);
  const auto centrals = listed.centrals_of(places);
  std::vector<int64_t> ids;
  for (const Followed &track : subhaloes) ids.push_back(track.id);
  for (const Orphan &orphan : orphans) ids.push_back(orphan.id);
  for (const Sink &sink : past.sinks) ids.push_back(sink.track_id);
  const auto found = listed.with_tracks(ids);

  Endings endings;
  for (size_t s = 0; s < subhaloes.size(); ++s) {
    const Followed &track = subhaloes[s];
    if (track.catalogue < 0) continue;  // A seed, which no catalogue has listed.
    const auto &sink = found[tracks + s];
    const auto &central = centrals[tracks + s];
    const bool has_core = past.cores.subhaloes[s].size > 0;
    const Summary heir = found[s]   ? *found[s]
                         : sink     ? *sink
                         : has_core ? central.value_or(Summary())
                                    : Summary();
    endings.links.push_back(
        {track.id, track.catalogue, track.row, track.mass, heir.row, heir.track_id});
    if (found[s] || !has_core) continue;
    const Orphan orphan{track.id,
                        track.catalogue,
                        track.row,
                        track.mass,
                        past.cores.subhaloes[s].anchor.id,
                        heir.track_id,
                        past.sinks[s].track_id >= 0,
                        step.epoch.scale_factor,
                        track.life};
    endings.orphans.push_back({orphan, places[s]});
    // The heir has since taken in much of it, so the ratio at infall counts if it is that central.
    const bool is_of_infall =
        track.life.infall_time != kNever && central && central->row == heir.row;
    const double ratio =
        is_of_infall ? track.life.infall_mass_ratio : track.life.peak_mass / heir.peak_mass;
    if (heir.row >= 0 && ratio >= kMajorMergerRatio)
      endings.rows_of_major_mergers.push_back(heir.row);
  }
  for (size_t o = 0; o < orphans.size(); ++o) {
    const Orphan &orphan = orphans[o];
    if (const auto &revived = found[subhaloes.size() + o]) {
      endings.links.push_back(
          {orphan.id, orphan.catalogue, orphan.row, orphan.mass, revived->row, orphan.id});
    } else if (past.cores.orphans[o].size > 0) {
      endings.orphans.push_back({orphan, places[subhaloes.size() + o]});
    }
  }
  return endings;
}

}  // namespace

void record_fates(const FollowedStep &step, const PastTracks &past, const std::vector<Halo> &haloes,
                  FollowedSubhaloes &result) {
  Communicator &ranks = step.team.ranks;
  auto &tracks = result.history.next.subhaloes;
  const RowOwners rows(ranks, tracks.size());
  const Register listed(ranks, result, rows.first_row());
  update_listed(step, listed, rows.first_row(), haloes, result);
  Endings endings = end_tracks(step, past, listed, haloes);

  Parcels<int64_t> merged;
  for (const int64_t row : endings.rows_of_major_mergers) merged[rows.owner(row)].push_back(row);
  for (const int64_t row : ranks.exchange_joined(std::move(merged))) {
    tracks[row - rows.first_row()].life.last_major_merger_time = step.epoch.scale_factor;
  }
  for (const auto &[orphan, place] :
       sort_across_ranks(ranks, std::move(endings.orphans),
                         [](const PlacedOrphan &one) { return one.orphan.id; })) {
    result.history.next.orphans.push_back(orphan);
    result.history.orphans.push_back(place);
  }
  std::vector<int64_t> ids;
  for (const Followed &track : tracks) ids.push_back(track.id);
  auto links = sort_across_ranks(ranks, std::move(endings.links),
                                 [](const Link &link) { return link.track_id; });
  result.history.links = with_ancestry(ranks, ids, std::move(links), step.previous_number);
}

}  // namespace halofly
