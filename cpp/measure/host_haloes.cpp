#include "measure/host_haloes.hpp"

#include <tuple>

#include "measure/all_matter.hpp"
#include "measure/properties.hpp"
#include "measure/unbinding.hpp"
#include "parallel/sphere_index.hpp"

namespace halofly {
namespace {

// Particles are fetched out to this many guessed radii, and this many centring scales more. A wider
// search moves more particles, and a narrower one must more often be repeated.
constexpr double kSearchRadii = 1.15;
constexpr double kSearchMargin = 2;
constexpr double kWiderSearch = 1.5;  // The factor by which a repeated search grows.
constexpr double kWidestSearch = kWidestRadius * kTicksPerBox;
// Masses are summed in single precision, so 20 particles may weigh a hair under 20.
constexpr double kRoundOff = 1 - 1e-4;

struct Measured {
  Position position{};
  Search search;
  Halo halo;
  Members members;
  bool needs_wider_search = false;
};

bool is_too_light(const Neighbourhood &neighbourhood, double least_mass) {
  double heaviest = 0;
  const size_t count = neighbourhood.particles.size();
  for (const auto &part : neighbourhood.particles.parts) {
    for (const Neighbour &particle : part) {
      heaviest = std::max<double>(heaviest, particle.mass);
      if (count * heaviest >= kRoundOff * least_mass) return false;
    }
  }
  return true;
}

Measured measure(const Neighbourhood &neighbourhood, const Epoch &epoch, bool has_velocities,
                 double least_mass, Helpers helpers) {
  // About half of all candidates are too light, and most of those show it by their count alone.
  if (is_too_light(neighbourhood, least_mass)) return {};
  Profile profile = make_profile(neighbourhood, epoch, helpers);
  Measured result{profile.centre, neighbourhood.search, {}, {}};
  Halo &halo = result.halo;
  measure_all_matter(profile, epoch, halo);
  unbind(profile.by_radius, epoch, has_velocities, helpers);
  const auto inside =
      std::span(profile.by_radius).first(count_within(profile.by_radius, epoch.mean200));
  halo.position = profile.centre;
  halo.score = neighbourhood.search.score;
  for (const ProfileParticle &particle : inside) halo.mass += particle.mass;
  halo.radius = sphere_radius(halo.mass, epoch.mean200);
  // At high redshift the virial radius is the widest.
  const double widest = halo.radius * std::sqrt(std::max(epoch.mean200 / epoch.virial, 1.0));
  result.needs_wider_search =
      widest > profile.complete_radius && result.search.reach < kWidestSearch;
  if (result.needs_wider_search) return result;
  if (halo.mass < kRoundOff * least_mass) {
    halo.mass = 0;
    return result;
  }
  measure_properties(profile.by_radius, inside.size(), epoch, halo, helpers);
  result.members = list_members(inside, halo, helpers);
  return result;
}

// Of neighbourhoods from the largest down, those that would keep one thread busy after the others
// have finished all the rest. All threads work on each of those together.
size_t count_giants(const std::vector<Neighbourhood> &neighbourhoods, int threads) {
  constexpr size_t kLeastGiant = 1 << 15;
  size_t rest = 0, giants = 0;
  for (const Neighbourhood &one : neighbourhoods) rest += one.particles.size();
  for (; giants < neighbourhoods.size(); ++giants) {
    const size_t size = neighbourhoods[giants].particles.size();
    if (size < kLeastGiant || size * threads <= rest) break;
    rest -= size;
  }
  return giants;
}

struct Extent {
  Position position;
  double reach;
  double mass, score;
  Position candidate;

  // Two candidates can arrive at the very same halo.
  auto rank() const { return std::tuple(mass, score, position, candidate); }
};

Extent extent_of(const Measured &measured, const Epoch &epoch) {
  const Halo &halo = measured.halo;
  return {halo.position, std::min(halo.radius / epoch.length_per_tick, kWidestSearch), halo.mass,
          halo.score, measured.search.position};
}

// Collective. A halo that awaits a wider search is only hidden by one that is fully measured.
void drop_enclosed(Team team, const Epoch &epoch, std::vector<Measured> &measured) {
  std::vector<Extent> extents;
  for (const Measured &one : measured) {
    if (!one.needs_wider_search) extents.push_back(extent_of(one, epoch));
  }
  const auto index = index_for_points(team, extents, measured);
  std::erase_if(measured, [&](const Measured &one) {
    const auto rank = extent_of(one, epoch).rank();
    bool enclosed = false;
    index.for_spheres_at(one.position,
                         [&](const Extent &other, double) { enclosed |= other.rank() > rank; });
    return enclosed;
  });
}

}  // namespace

HaloList measure_host_haloes(Team team, const std::vector<Halo> &candidates,
                             const ParticleView &particles, const Universe &universe,
                             const Epoch &epoch, double least_mass) {
  std::vector<Search> searches;
  const double least_radius = sphere_radius(least_mass, epoch.mean200);
  for (const Halo &candidate : candidates) {
    const double radius = kSearchRadii * std::max(candidate.radius, least_radius) +
                          kSearchMargin * epoch.centring_scale;
    searches.push_back({candidate.position, std::min(radius / epoch.length_per_tick, kWidestSearch),
                        candidate.score, candidate.mass});
  }
  std::vector<Measured> measured;
  while (team.ranks.any(!searches.empty())) {
    auto neighbourhoods = gather_neighbourhoods(team, searches, particles, universe);
    // Largest first, so that threads finish together.
    std::ranges::sort(neighbourhoods, std::greater(), [](const auto &n) { return n.search.reach; });
    const size_t done = measured.size();
    measured.resize(done + neighbourhoods.size());
    const auto measure_one = [&](size_t n, Helpers helpers) {
      const Neighbourhood neighbourhood = std::move(neighbourhoods[n]);
      measured[done + n] =
          measure(neighbourhood, epoch, particles.has_velocities(), least_mass, helpers);
    };
    const size_t giants = count_giants(neighbourhoods, team.threads.size());
    for (size_t n = 0; n < giants; ++n) measure_one(n, Helpers(team.threads));
    team.threads.for_each(neighbourhoods.size() - giants,
                          [&](int64_t n, int) { measure_one(giants + n, {}); });
    std::erase_if(measured, [](const Measured &one) { return one.halo.mass == 0; });
    drop_enclosed(team, epoch, measured);
    searches.clear();
    for (const Measured &one : measured) {
      if (!one.needs_wider_search) continue;
      searches.push_back(one.search);
      searches.back().reach = std::min(kWiderSearch * one.search.reach, kWidestSearch);
    }
    std::erase_if(measured, [](const Measured &one) { return one.needs_wider_search; });
  }
  HaloList list;
  for (Measured &one : measured) {
    one.halo.length = int64_t(one.members.size());
    list.haloes.push_back(one.halo);
    list.members.push_back(std::move(one.members));
  }
  return list;
}

}  // namespace halofly
