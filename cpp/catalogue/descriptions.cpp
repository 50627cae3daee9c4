#include "catalogue/descriptions.hpp"

#include <map>

#include "properties/table.hpp"
#include "support/error.hpp"

namespace halofly {
namespace {

// By a column's name without its Group, Subhalo or Orphan.
const std::map<std::string, const char *> &descriptions() {
  static const std::map<std::string, const char *> all = {
      {"Pos", "Comoving centre."},
      {"Mass", "Bound mass, which for a host halo is inside 200 times the mean density."},
      {"MassType", "Mass of the members of each particle type."},
      {"Len", "Number of members."},
      {"LenType", "Number of members of each particle type."},
      {"Score", "The network's confidence in the centre."},
      {"Nsubs", "Number of the halo's rows in Subhalo."},
      {"FirstSub", "The first of the halo's rows in Subhalo, or -1."},
      {"MostBoundID", "ID of the most bound particle."},
      {"IDMostbound", "ID of the most bound particle."},
      {"Contamination", "Share of the members' mass in a zoom's heavy particles."},
      {"HeavyDistance", "Comoving distance from the centre to a zoom's nearest heavy particle."},
      {"InitialPos", "Centre of the halo's patch in the initial conditions."},
      {"InitialRad", "Comoving radius of the halo's patch in the initial conditions."},
      {"GroupNr", "Row of the host halo, or -1."},
      {"GrNr", "Row of the host halo, or -1."},
      {"RankInGr", "Place in the host halo: 0 for the central, and then by mass."},
      {"TrackID", "ID of the track, which stays with the main branch."},
      {"Progenitor", "Row of the main progenitor in the previous catalogue, or -1."},
      {"Nprogenitors", "Number of objects in the previous catalogue that descend to this one."},
      {"Parent", "Row of the subhalo that this one is nested in, or -1."},
      {"BirthTime", "Scale factor at which the track was first listed."},
      {"FormationTime", "Scale factor at which the mass first reached half of its peak."},
      {"PeakMass", "Highest bound mass of the track so far."},
      {"PeakMassTime", "Scale factor of the highest bound mass."},
      {"PeakVmax", "Highest Vmax of the track so far."},
      {"PeakVmaxTime", "Scale factor of the highest Vmax."},
      {"InfallTime", "Scale factor at which it last became a satellite, or -1."},
      {"InfallMass", "Bound mass at the step before it last became a satellite, or 0."},
      {"InfallVmax", "Vmax at the step before it last became a satellite, or 0."},
      {"FirstInfallTime", "Scale factor at which it first became a satellite, or -1."},
      {"LastMajorMergerTime",
       "Scale factor of the last merger with a mass ratio of 0.3 or more, or -1."},
      {"AccretionRate", "d ln M / d ln a over the last dynamical time."},
      {"Splashback", "1 if it has been a satellite and has come out again."},
      {"EndTime", "Scale factor at which it sank or was disrupted."},
      {"HasSunk", "1 if it sank on to another's centre, and 0 if it was disrupted."},
      {"HeirTrackID", "Track that it merged into, or -1."},
      {"OffsetType", "No data: members are not runs of snapshot rows."}};
  return all;
}

// For a name such as "_M_Crit200" or "_R_Mean200_AllMatter".
std::string describe_sphere(const std::string &name) {
  const bool is_mass = name[1] == 'M', is_all = name.ends_with("_AllMatter");
  const std::string boundary = name.substr(3, name.find('_', 3) - 3);
  const std::string density = boundary == "TopHat200"
                                  ? "the virial density of Bryan & Norman (1998)"
                                  : text(boundary.substr(4), " times the ",
                                         boundary[0] == 'C' ? "critical" : "mean", " density");
  if (is_all) {
    return text(is_mass ? "Mass" : "Comoving radius", " of all matter, bound or not, inside ",
                density, ".");
  }
  return text(is_mass ? "Bound mass" : "Comoving radius of the bound mass", " inside ", density,
              ". Gadget's column of this name counts all matter, as Group", name,
              "_AllMatter does.");
}

}  // namespace

std::string describe_column(const std::string &name) {
  if (name == "OrphanVel") return "Peculiar velocity of its most bound particle.";
  for (const std::string prefix : {"Group", "Subhalo", "Orphan"}) {
    if (!name.starts_with(prefix)) continue;
    if (const Property *property = property_named(name.substr(prefix.size()))) {
      std::string plain = property->description;
      std::erase(plain, '`');
      return plain;
    }
    if (name[prefix.size()] == '_') return describe_sphere(name.substr(prefix.size()));
    const auto entry = descriptions().find(name.substr(prefix.size()));
    if (entry != descriptions().end()) return entry->second;
  }
  return "";
}

}  // namespace halofly
