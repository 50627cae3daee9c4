#include "measure/profile.hpp"

#include <bit>
#include <tuple>

#include "measure/phase_space_centre.hpp"
#include "support/radix_sort.hpp"

namespace halofly {
namespace {

// The first sphere is small, or a halo's centre would slide towards a larger neighbour.
constexpr double kFirstSphereRadii = 1.2;

// Radii are sorted by keys of two bytes up to this many particles, and else of three. Ties are then
// few, and are ordered exactly.
constexpr size_t kMostForShortKeys = 3000;
// More particles are first dealt into shells, which fit in the cache and give each thread work.
constexpr size_t kMostForOneShell = 1 << 15;

using Order = std::vector<Keyed<const Neighbour *>>;

// The particles within `reach`, with keys that rise with their radius up to `last_key`.
Order keyed_by_radius(const OwnedBin<Neighbour> &particles, const Position &centre, double reach,
                      uint32_t last_key, const BoxShape shape) {
  Order order(particles.size() + 1);
  size_t count = 0;
  const double per_limit = 1 / (reach * reach);
  for (const auto &part : particles.parts) {
    for (const Neighbour &particle : part) {
      const double distance = shape.squared_distance(particle.position, centre);
      const float share = std::sqrt(std::min(float(distance * per_limit), 1.0f));
      order[count] = {uint32_t(share * last_key), &particle};
      count += distance < reach * reach;
    }
  }
  order.resize(count);
  return order;
}

void fill_in_order(Order order, const Position &centre, const Epoch &epoch, ProfileParticle *next) {
  sort_by_keys(order, [&](const Neighbour *a, const Neighbour *b) {
    const auto rank = [&](const Neighbour *p) {
      return std::tuple(epoch.shape.squared_distance(p->position, centre), p->id, p->position,
                        p->velocity, p->mass, p->type, float(p->thermal_energy));
    };
    return rank(a) < rank(b);
  });
  const double unit = epoch.length_per_tick;
  const float least_radius = float(epoch.least_radius());
  for (const auto &[key, particle] : order) {
    const Vector at = epoch.shape.separation(particle->position, centre);
    *next++ = {{float(at[0] * unit), float(at[1] * unit), float(at[2] * unit)},
               std::max(std::sqrt(float(squared(at) * (unit * unit))), least_radius),
               particle->velocity,
               particle->mass,
               0,
               particle->has_velocity,
               particle->thermal_energy,
               particle};
  }
}

}  // namespace

Profile make_profile(const Neighbourhood &neighbourhood, const Epoch &epoch, Helpers helpers) {
  const Search &search = neighbourhood.search;
  const double first_radius =
      std::min(kFirstSphereRadii * sphere_radius(search.guessed_mass, epoch.mean200),
               kWidestFirstSphere * epoch.centring_scale);
  const Position densest =
      refine_centre(neighbourhood.particles, search.position, first_radius, epoch);
  const Position centre =
      phase_space_centre(neighbourhood.particles, densest, search.guessed_mass, epoch);
  const double reach =
      search.reach - std::sqrt(epoch.shape.squared_distance(centre, search.position));
  return {centre, reach * epoch.length_per_tick,
          sort_by_radius(neighbourhood.particles, centre, reach, epoch, helpers)};
}

std::vector<ProfileParticle> sort_by_radius(const OwnedBin<Neighbour> &particles,
                                            const Position &centre, double reach,
                                            const Epoch &epoch, Helpers helpers) {
  Order order =
      keyed_by_radius(particles, centre, reach,
                      particles.size() <= kMostForShortKeys ? 0xffff : 0xffffff, epoch.shape);
  std::vector<ProfileParticle> by_radius(order.size());
  if (order.size() <= kMostForOneShell) {
    fill_in_order(std::move(order), centre, epoch, by_radius.data());
    return by_radius;
  }
  std::array<Order, 256> shells;
  std::array<size_t, 256> starts{};
  for (const auto &item : order) ++starts[item.key >> 16];
  for (size_t s = 0; s < shells.size(); ++s) shells[s].reserve(starts[s]);
  std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), size_t(0));
  for (const auto &item : std::exchange(order, {})) shells[item.key >> 16].push_back(item);
  helpers.for_each(shells.size(), [&](int64_t s) {
    fill_in_order(std::move(shells[s]), centre, epoch, by_radius.data() + starts[s]);
  });
  return by_radius;
}

ProfileEdge edge_within(std::span<const ProfileParticle> by_radius, double density) {
  const double mass_per_cube = kUnitSphereVolume * density;
  double mass = 0;
  ProfileEdge edge;
  for (size_t i = 0; i < by_radius.size() && !edge.dips; ++i) {
    const double radius = by_radius[i].radius, needed = mass_per_cube * radius * radius * radius;
    mass += by_radius[i].mass;
    if (mass > needed) edge = {i + 1, mass};
    edge.dips = i >= kCentreParticles && mass * kDipDepth < needed;
  }
  return edge;
}

}  // namespace halofly
