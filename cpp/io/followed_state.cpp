#include "io/followed_state.hpp"

#include "io/record_tables.hpp"

namespace halofly {
namespace {

using namespace hdf5;

TableName table_of(const char *stem) { return {text("Resume", stem), "s"}; }

// Where a subhalo's source lies in the table of all.
struct Stretch {
  int64_t first, size;
};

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
  visit("CoreSize", HALOFLY_FIELD(core_size));
  visit("BoundCount", HALOFLY_FIELD(bound_count));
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

constexpr auto kStretchFields = [](auto visit) {
  visit("First", HALOFLY_FIELD(first));
  visit("Size", HALOFLY_FIELD(size));
};

constexpr auto kIdFields = [](auto visit) { visit("ID", [](auto &id) -> auto & { return id; }); };

std::vector<PackedIds> load_sources(const Communicator &ranks, hid_t file) {
  std::vector<Stretch> stretches;
  load_records(ranks, file, table_of("Source"), kStretchFields, stretches);
  if (stretches.empty()) return {};
  const TableName particles = table_of("SourceParticle");
  const int64_t total = read_count(file, particles.whole().c_str(), "Count");
  const int64_t first = stretches.front().first;
  int64_t end = first;
  for (const auto &[start, size] : stretches) {
    checked(start == end && start >= 0 && size >= 0 && size <= total - start ? 0 : -1);
    end += size;
  }
  const auto ids = read_rows<uint64_t>(file, text(particles.whole(), "/", particles.stem, "ID"),
                                       first, end - first, total);
  std::vector<PackedIds> sources;
  for (const auto &[start, size] : stretches) {
    sources.emplace_back(std::span(ids).subspan(start - first, size));
  }
  return sources;
}

}  // namespace

void store_following(Communicator &ranks, const Following &following, Catalogue &file) {
  std::vector<uint64_t> ids;
  std::vector<Stretch> stretches;
  for (const PackedIds &source : following.sources) {
    stretches.push_back({int64_t(ids.size()), int64_t(source.size())});
    for (size_t i = 0; i < source.size(); ++i) ids.push_back(source[i]);
  }
  const int64_t before = ranks.sum_before(ids.size());
  for (Stretch &stretch : stretches) stretch.first += before;
  store_records(ranks, table_of("FollowedTrack"), following.subhaloes, kSubhaloFields, file);
  store_records(ranks, table_of("Source"), stretches, kStretchFields, file);
  store_records(ranks, table_of("SourceParticle"), ids, kIdFields, file);
  store_records(ranks, table_of("Orphan"), following.orphans, kOrphanFields, file);
}

std::optional<Following> load_following(const Communicator &ranks, hid_t file, int64_t next_track) {
  const TableName tracks = table_of("FollowedTrack");
  if (checked(H5Lexists(file, tracks.whole().c_str(), H5P_DEFAULT)) == 0) return {};
  Following following;
  auto &[subhaloes, sources, orphans] = following;
  load_records(ranks, file, tracks, kSubhaloFields, subhaloes);
  load_records(ranks, file, table_of("Orphan"), kOrphanFields, orphans);
  sources = load_sources(ranks, file);
  const auto is_known = [&](const auto &track) {
    return track.id >= 0 && track.id < next_track && track.mass >= 0 && std::isfinite(track.mass) &&
           track.life.peak_mass >= 0 && std::isfinite(track.life.peak_mass);
  };
  checked(sources.size() == subhaloes.size() && std::ranges::all_of(orphans, is_known) ? 0 : -1);
  for (size_t s = 0; s < subhaloes.size(); ++s) {
    const Followed &one = subhaloes[s];
    const bool is_sound = is_known(one) && uint64_t(one.core_size) <= kCoreSize &&
                          one.core_size <= one.bound_count &&
                          size_t(one.bound_count) <= sources[s].size() && one.growth.time >= 0 &&
                          std::isfinite(one.growth.time);
    checked(is_sound ? 0 : -1);
  }
  return following;
}

}  // namespace halofly
