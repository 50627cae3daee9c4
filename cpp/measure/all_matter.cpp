#include "measure/all_matter.hpp"

#include "measure/halo_edge.hpp"

namespace halofly {
namespace {

// The first search reaches this far beyond an isothermal sphere of the bound mass, and each later
// one this much farther again.
constexpr double kWiderSearch = 1.35;

// By the rule of count_within, or kUnknownMass if particles beyond the profile could change it.
double mass_within(const Profile &profile, double density, bool is_all_there_is) {
  const auto [count, mass, dips] = edge_within(profile.by_radius, density);
  double all = 0;
  for (size_t i = 0; i < profile.by_radius.size() && !dips; ++i) all += profile.by_radius[i].mass;
  const bool is_closed =
      dips || (profile.by_radius.size() >= kCentreParticles &&
               sphere_radius(all * kDipDepth, density) < profile.complete_radius);
  return is_closed || is_all_there_is ? mass : kUnknownMass;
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

void measure_all_matter(const Profile &profile, const Epoch &epoch, Halo &halo) {
  for (size_t s = 0; s < epoch.all_matter.size(); ++s) {
    halo.all_matter[s] = mass_within(profile, epoch.all_matter[s].density, false);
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

void add_all_matter(const Neighbourhood &neighbourhood, const Epoch &epoch, Halo &halo) {
  const auto &[search, particles] = neighbourhood;
  const Profile profile{search.position, search.reach * epoch.length_per_tick,
                        sort_by_radius(particles, search.position, search.reach, epoch)};
  for (size_t s = 0; s < epoch.all_matter.size(); ++s) {
    if (halo.all_matter[s] != kUnknownMass) continue;
    halo.all_matter[s] =
        mass_within(profile, epoch.all_matter[s].density, search.reach >= kWidestSearch);
  }
}

void complete_all_matter(Team team, std::vector<Halo> &haloes, const ParticleView &particles,
                         const Universe &universe, const Epoch &epoch) {
  Round round(team.ranks);
  const NeighbourhoodFetcher fetcher(round, team.threads, particles, universe);
  for (int attempt = 0;; ++attempt) {
    std::vector<Search> searches;
    for (size_t h = 0; h < haloes.size(); ++h) {
      const auto search = all_matter_search(haloes[h], attempt, epoch, team.ranks.rank(), h);
      if (search) searches.push_back(*search);
    }
    move_home(round, fetcher.regions(), searches);
    round.run();
    const auto around = fetcher.fetch(round, searches);
    if (!around) return;
    team.threads.for_each(around->size(), [&](int64_t n, int) {
      add_all_matter((*around)[n], epoch, haloes[(*around)[n].search.tag]);
    });
  }
}

}  // namespace halofly
