#include "io/followed_state.hpp"

#include "io/record_tables.hpp"
#include "io/stored_sources.hpp"

namespace halofly {
namespace {

using namespace hdf5;

TableName table_of(const char *stem) { return {text("Resume", stem), "s"}; }

constexpr auto kTrackFields = [](auto visit) {
  visit("TrackID", HALOFLY_FIELD(id));
  visit("Catalogue", HALOFLY_FIELD(catalogue));
  visit("Row", HALOFLY_FIELD(row));
  visit("Mass", HALOFLY_FIELD(mass));
  visit("BirthTime", HALOFLY_FIELD(life.birth_time));
  visit("PeakMass", HALOFLY_FIELD(life.peak_mass));
  visit("PeakMassTime", HALOFLY_FIELD(life.peak_mass_time));
  visit("PeakVmax", HALOFLY_FIELD(life.peak_vmax));
  visit("PeakVmaxTime", HALOFLY_FIELD(life.peak_vmax_time));
  visit("FormationTime", HALOFLY_FIELD(life.formation_time));
  visit("InfallTime", HALOFLY_FIELD(life.infall_time));
  visit("InfallMass", HALOFLY_FIELD(life.infall_mass));
  visit("InfallVmax", HALOFLY_FIELD(life.infall_vmax));
  visit("FirstInfallTime", HALOFLY_FIELD(life.first_infall_time));
  visit("LastMajorMergerTime", HALOFLY_FIELD(life.last_major_merger_time));
  visit("InfallMassRatio", HALOFLY_FIELD(life.infall_mass_ratio));
  visit("IsInside", HALOFLY_FIELD(life.is_inside));
  visit("HasBeenInside", HALOFLY_FIELD(life.has_been_inside));
};

constexpr auto kSubhaloFields = [](auto visit) {
  visit("Parent", HALOFLY_FIELD(parent));
  visit("Position", HALOFLY_FIELD(position));
  visit("LastTime", HALOFLY_FIELD(growth.time));
  visit("LastMass", HALOFLY_FIELD(growth.mass));
  visit("LastVmax", HALOFLY_FIELD(growth.vmax));
  visit("LastLogHaloMass", HALOFLY_FIELD(growth.log_halo_mass));
  visit("LevelTimes", HALOFLY_FIELD(growth.level_times));
  visit("LogHaloMasses", HALOFLY_FIELD(growth.log_halo_masses));
  kTrackFields(visit);
};

constexpr auto kOrphanFields = [](auto visit) {
  visit("MostBoundID", HALOFLY_FIELD(most_bound_id));
  visit("Heir", HALOFLY_FIELD(heir));
  visit("HasSunk", HALOFLY_FIELD(has_sunk));
  visit("EndTime", HALOFLY_FIELD(end_time));
  kTrackFields(visit);
};

constexpr auto kSinceFormat3 = [](auto visit) { visit("DarkMass", HALOFLY_FIELD(dark_mass)); };

}  // namespace

void store_following(Communicator &ranks, const Following &following, Catalogue &file) {
  const auto all_fields = [](auto visit) {
    kSubhaloFields(visit);
    kSinceFormat3(visit);
  };
  store_records(ranks, table_of("FollowedTrack"), following.subhaloes, all_fields, file);
  store_sources(ranks, following.sources, file);
  store_records(ranks, table_of("Orphan"), following.orphans, kOrphanFields, file);
}

std::optional<Following> load_following(StoredOutput &stored, int64_t next_track) {
  const TableName tracks = table_of("FollowedTrack");
  if (!stored.has(tracks.whole())) return {};
  Following following;
  auto &[subhaloes, sources, orphans] = following;
  load_records(stored, tracks, kSubhaloFields, subhaloes);
  for (Followed &track : subhaloes) track.dark_mass = track.mass;
  if (stored.has(text(tracks.whole(), "/", tracks.stem, "DarkMass")))
    load_records(stored, tracks, kSinceFormat3, subhaloes);
  load_records(stored, table_of("Orphan"), kOrphanFields, orphans);
  sources = load_sources(stored);
  const auto is_amount = [](double value) { return value >= 0 && std::isfinite(value); };
  const auto is_known = [&](const auto &track) {
    return track.id >= 0 && track.id < next_track && is_amount(track.mass) &&
           is_amount(track.life.peak_mass);
  };
  checked(sources.size() == subhaloes.size() && std::ranges::all_of(orphans, is_known) ? 0 : -1);
  for (const Followed &one : subhaloes)
    checked(is_known(one) && is_amount(one.dark_mass) && is_amount(one.growth.time) ? 0 : -1);
  return following;
}

}  // namespace halofly
