#include "history/columns.hpp"

#include "catalogue/gadget_layout.hpp"

namespace halofly {
namespace {

template <class Tracks>
void add_biographies(Table &table, const std::string &prefix, const Tracks &tracks) {
  const auto add = [&](const char *name, const char *units, double Biography::*field) {
    table.add(prefix + name, units, tracks, [&](const auto &track) { return track.life.*field; });
  };
  add("BirthTime", "", &Biography::birth_time);
  add("FormationTime", "", &Biography::formation_time);
  add("PeakMass", "1e10 Msun/h", &Biography::peak_mass);
  add("PeakMassTime", "", &Biography::peak_mass_time);
  add("PeakVmax", "km/s", &Biography::peak_vmax);
  add("PeakVmaxTime", "", &Biography::peak_vmax_time);
  add("InfallTime", "", &Biography::infall_time);
  add("InfallMass", "1e10 Msun/h", &Biography::infall_mass);
  add("InfallVmax", "km/s", &Biography::infall_vmax);
  add("FirstInfallTime", "", &Biography::first_infall_time);
  add("LastMajorMergerTime", "", &Biography::last_major_merger_time);
}

}  // namespace

void add_history_columns(Table &subhaloes, const std::vector<Followed> &tracks,
                         const std::vector<int64_t> &parent_rows, const Universe &universe,
                         double scale_factor) {
  subhaloes.add("SubhaloParent", "", parent_rows, [](int64_t row) { return row; });
  add_biographies(subhaloes, "Subhalo", tracks);
  const double earlier = dynamical_time_before(universe, scale_factor);
  subhaloes.add("SubhaloAccretionRate", "", tracks,
                [&](const Followed &one) { return one.growth.accretion_rate(earlier, one.life); });
  subhaloes.add("SubhaloSplashback", "", tracks, [](const Followed &one) {
    return int64_t(one.life.has_been_inside && !one.life.is_inside);
  });
}

Table orphan_table(const std::vector<PlacedOrphan> &orphans, const Universe &universe) {
  Table table("Orphan", orphans.size());
  table.add("OrphanTrackID", "", orphans, &Orphan::id);
  table.add("OrphanPos", "Mpc/h", orphans,
            [&](const PlacedOrphan &place) { return comoving(place.position, universe); });
  table.add("OrphanVel", "km/s", orphans, &PlacedOrphan::velocity);
  table.add("OrphanGroupNr", "", orphans, &PlacedOrphan::host_row);
  table.add("OrphanIDMostbound", "", orphans, &Orphan::most_bound_id);
  table.add("OrphanEndTime", "", orphans, &Orphan::end_time);
  table.add("OrphanHasSunk", "", orphans, &Orphan::has_sunk);
  table.add("OrphanHeirTrackID", "", orphans, &Orphan::heir);
  add_biographies(table, "Orphan", orphans);
  return table;
}

}  // namespace halofly
