#include "measure/all_matter.hpp"

#include "gather/gatherer.hpp"
#include "properties/table.hpp"

namespace halofly {
namespace {

// The first search reaches this far beyond an isothermal sphere of the bound mass, and each later
// one this much farther again.
constexpr double kWiderSearch = 2.5;

// kUnknownMass if particles beyond the profile could change it.
double mass_within(const Profile &profile, double density, bool is_all_there_is) {
  const Edge edge = profile.edge(density);
  if (edge.dips || is_all_there_is) return edge.mass;
  const Edge all = profile.whole();
  const double reach = profile.complete_radius();
  const bool is_closed = profile.count_within(all.shells) >= int64_t(kCentreParticles) &&
                         all.mass * kDipDepth < kUnitSphereVolume * density * reach * reach * reach;
  return is_closed ? edge.mass : kUnknownMass;
}

// The lowest density at which the mass is unknown, or infinity.
double lowest_unknown(const Halo &halo, const Epoch &epoch) {
  double lowest = HUGE_VAL;
  for (size_t s = 0; s < epoch.all_matter.size(); ++s) {
    if (halo.all_matter[s] == kUnknownMass) lowest = std::min(lowest, epoch.all_matter[s].density);
  }
  return lowest;
}

}  // namespace

void measure_all_matter(const Profile &profile, Halo &halo, bool is_all_there_is) {
  const auto &spheres = profile.epoch().all_matter;
  for (size_t s = 0; s < spheres.size(); ++s) {
    // The ranks of a crew must all do the same, though only one of them may have the halo.
    if (halo.all_matter[s] != kUnknownMass && !profile.crew().has_ranks()) continue;
    const double mass = mass_within(profile, spheres[s].density, is_all_there_is);
    if (halo.all_matter[s] == kUnknownMass) halo.all_matter[s] = mass;
  }
}

std::optional<Search> all_matter_search(const Halo &halo, int earlier_searches, const Epoch &epoch,
                                        int rank, int64_t tag) {
  const double density = lowest_unknown(halo, epoch);
  if (density == HUGE_VAL) return {};
  const double radius = std::pow(kWiderSearch, earlier_searches + 1) *
                        std::max(halo.radius, epoch.centring_scale) *
                        std::sqrt(std::max(epoch.mean200 / density, 1.0));
  return Search{halo.position,
                std::min(radius / epoch.length_per_tick, kWidestSearch),
                0,
                halo.mass,
                rank,
                tag};
}

void add_all_matter(const Neighbourhood &neighbourhood, const Epoch &epoch, Workspace &room,
                    Halo &halo) {
  const Search &search = neighbourhood.search;
  room.around.assign(neighbourhood, epoch.shape);
  room.profile.assign(room.around, search.position, search.reach, epoch);
  measure_all_matter(room.profile, halo, search.reach >= kWidestSearch);
}

void raise_all_matter_to_bound(Halo &halo, const Epoch &epoch) {
  static const Property *const kBound[] = {
      property_named("_M_Crit200"), property_named("_M_Crit500"), property_named("_M_TopHat200")};
  const double bound = halo.measured_mass == kUnknownMass ? halo.mass : halo.measured_mass;
  for (size_t s = 0; s <= std::size(kBound) && s < epoch.all_matter.size(); ++s) {
    halo.all_matter[s] =
        std::max(halo.all_matter[s], s == 0 ? bound : *values_of(*kBound[s - 1], halo));
  }
}

void complete_all_matter(Team team, std::vector<Halo> &haloes, const ParticleView &particles,
                         const Universe &universe, const Epoch &epoch) {
  Round round(team.ranks);
  Gatherer gatherer(round, team.threads, particles, universe, universe.spacing());
  std::vector<Workspace> rooms(team.threads.size());
  const auto add = [&](const Neighbourhood &around, int thread) {
    Halo of_another;
    const bool is_own = around.search.rank == team.ranks.rank();
    add_all_matter(around, epoch, rooms[thread], is_own ? haloes[around.search.tag] : of_another);
  };
  for (int attempt = 0;; ++attempt) {
    std::vector<Search> searches;
    for (size_t h = 0; h < haloes.size(); ++h) {
      const auto search = all_matter_search(haloes[h], attempt, epoch, team.ranks.rank(), h);
      if (search) searches.push_back(*search);
    }
    move_home(round, gatherer.regions(), searches);
    round.run();
    if (!gatherer.visit(round, searches, add)) return;
  }
}

}  // namespace halofly
