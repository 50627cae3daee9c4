#include "measure/all_matter.hpp"

namespace halofly {
namespace {

// Among so few particles the mean density may dip below the boundary's by chance.
constexpr size_t kLeastParticles = 14;
// The first search reaches this far beyond an isothermal sphere of the bound mass, and each later
// one this much farther again.
constexpr double kWiderSearch = 1.35;
constexpr double kWidestSearch = kWidestRadius * kTicksPerBox;

// Out to the first radius at which the mean density falls below `density`, which therefore does
// not depend on how far the profile reaches. kUnknownMass if it does not reach that far.
double mass_within(const Profile &profile, double density, bool is_all_there_is) {
  const double mass_per_cube = kUnitSphereVolume * density;
  double mass = 0, enclosed = 0;
  for (size_t i = 0; i < profile.by_radius.size(); ++i) {
    const double radius = profile.by_radius[i].radius;
    mass += profile.by_radius[i].mass;
    if (mass > mass_per_cube * radius * radius * radius) {
      enclosed = mass;
    } else if (i >= kLeastParticles) {
      return enclosed;
    }
  }
  const bool is_closed = profile.by_radius.size() > kLeastParticles &&
                         sphere_radius(mass, density) < profile.complete_radius;
  return is_closed || is_all_there_is ? enclosed : kUnknownMass;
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

void complete_all_matter(Team team, std::vector<Halo> &haloes, const ParticleView &particles,
                         const Universe &universe, const Epoch &epoch) {
  struct Answer {
    ParticleAddress asker;
    decltype(Halo::all_matter) masses;
  };
  for (double growth = kWiderSearch;; growth *= kWiderSearch) {
    std::vector<Search> searches;
    for (size_t h = 0; h < haloes.size(); ++h) {
      const double density = lowest_unknown(haloes[h], epoch);
      if (density == HUGE_VAL) continue;
      const double radius = growth * std::max(haloes[h].radius, epoch.centring_scale) *
                            std::sqrt(std::max(epoch.mean200 / density, 1.0));
      searches.push_back({haloes[h].position,
                          std::min(radius / epoch.length_per_tick, kWidestSearch),
                          0,
                          haloes[h].mass,
                          {uint64_t(team.ranks.rank()), h}});
    }
    if (!team.ranks.any(!searches.empty())) return;

    auto neighbourhoods = gather_neighbourhoods(team, searches, particles, universe);
    std::vector<Answer> answers(neighbourhoods.size());
    team.threads.for_each(neighbourhoods.size(), [&](int64_t n, int) {
      const auto [search, gathered] = std::move(neighbourhoods[n]);
      const Profile profile{search.position, search.reach * epoch.length_per_tick,
                            sort_by_radius(gathered, search.position, search.reach, epoch)};
      answers[n].asker = search.asker;
      for (size_t s = 0; s < epoch.all_matter.size(); ++s) {
        answers[n].masses[s] =
            mass_within(profile, epoch.all_matter[s].density, search.reach >= kWidestSearch);
      }
    });
    Parcels<Answer> parcels(team.ranks.size());
    for (const Answer &answer : answers) parcels[answer.asker.rank].push_back(answer);
    for (const auto &[asker, masses] : team.ranks.exchange_joined(std::move(parcels))) {
      for (size_t s = 0; s < epoch.all_matter.size(); ++s) {
        double &mass = haloes[asker.index].all_matter[s];
        if (mass == kUnknownMass) mass = masses[s];
      }
    }
  }
}

}  // namespace halofly
