#include "measure/profile.hpp"

#include <bit>
#include <tuple>

#include "support/radix_sort.hpp"

namespace halofly {
namespace {

// A centre is the mean of at least this many particles. Fewer would follow a cusp better, and noise
// too.
constexpr size_t kCentreParticles = 14;
// Points within 1.5 radii are kept, since the next spheres may move out to them.
constexpr float kKeptRadiiSquared = 2.25f;
// Integer steps in the first sphere's radius, and in a particle's mass.
constexpr int kStepsPerRadius = 1 << 15;
constexpr double kStepsPerMass = 1024, kHeaviestParticle = 1024;
constexpr double kShrink = 0.75;  // Slower shrinking is steadier, and takes more passes.
// The first sphere is small, or a halo's centre would slide towards a larger neighbour.
constexpr double kFirstSphereRadii = 1.2;
// The mean density may dip below the boundary's by this factor and still recover.
constexpr double kDipDepth = 1.2;

}  // namespace

// Summed in integers, so that order does not matter.
Position refine_centre(const OwnedBin<Neighbour> &particles, const Position &guess,
                       double first_radius, const Epoch &epoch) {
  const double radius = first_radius / epoch.length_per_tick;
  const double step = radius / kStepsPerRadius;
  struct Point {
    float x, y, z;  // Whole steps from the candidate.
    int32_t weight;
  };
  std::vector<Point> points;
  for (const auto &part : particles.parts) {
    for (const Neighbour &particle : part) {
      const Vector at = separation(particle.position, guess);
      if (squared(at) > kKeptRadiiSquared * radius * radius) continue;
      const double weight =
          std::min(particle.mass / epoch.particle_mass, kHeaviestParticle) * kStepsPerMass + 1;
      points.push_back({float(int32_t(at[0] / step)), float(int32_t(at[1] / step)),
                        float(int32_t(at[2] / step)), int32_t(weight)});
    }
  }
  std::array<float, 3> centre{};
  for (float reach = kStepsPerRadius; reach * step * epoch.length_per_tick > epoch.least_radius();
       reach *= float(kShrink)) {
    int64_t sums[4] = {};
    size_t inside = 0, kept = 0;
    for (const Point point : points) {
      const float x = point.x - centre[0], y = point.y - centre[1], z = point.z - centre[2];
      const float distance = x * x + y * y + z * z;
      const int64_t weight = distance <= reach * reach ? point.weight : 0;
      inside += weight > 0;
      sums[0] += weight * int64_t(point.x);
      sums[1] += weight * int64_t(point.y);
      sums[2] += weight * int64_t(point.z);
      sums[3] += weight;
      points[kept] = point;
      kept += distance <= kKeptRadiiSquared * reach * reach;
    }
    if (inside < kCentreParticles) break;
    points.resize(kept);
    for (int axis = 0; axis < 3; ++axis) centre[axis] = float(double(sums[axis]) / sums[3]);
  }
  Position refined = guess;
  for (int axis = 0; axis < 3; ++axis) refined[axis] += uint32_t(std::llround(centre[axis] * step));
  return refined;
}

Profile make_profile(const Neighbourhood &neighbourhood, const Epoch &epoch) {
  const Search &search = neighbourhood.search;
  const double first_radius =
      std::min(kFirstSphereRadii * sphere_radius(search.guessed_mass, epoch.mean200),
               kWidestFirstSphere * epoch.centring_scale);
  const Position centre =
      refine_centre(neighbourhood.particles, search.position, first_radius, epoch);
  const double reach = search.reach - std::sqrt(squared(separation(centre, search.position)));
  return {centre, reach * epoch.length_per_tick,
          sort_by_radius(neighbourhood.particles, centre, reach, epoch)};
}

std::vector<ProfileParticle> sort_by_radius(const OwnedBin<Neighbour> &particles,
                                            const Position &centre, double reach,
                                            const Epoch &epoch) {
  std::vector<Keyed<const Neighbour *>> order;
  order.reserve(particles.size());
  // Keys of 24 bits take three passes of the radix sort, and ties are then ordered exactly.
  const double key_per_distance = 0xffffff / (reach * reach);
  for (const auto &part : particles.parts) {
    for (const Neighbour &particle : part) {
      const double distance = squared(separation(particle.position, centre));
      if (distance < reach * reach)
        order.push_back({uint32_t(distance * key_per_distance), &particle});
    }
  }
  sort_by_keys(order, [&](const Neighbour *a, const Neighbour *b) {
    const auto rank = [&](const Neighbour *p) {
      return std::tuple(squared(separation(p->position, centre)), p->id, p->position, p->velocity,
                        p->mass, p->type, float(p->thermal_energy));
    };
    return rank(a) < rank(b);
  });
  std::vector<ProfileParticle> by_radius;
  by_radius.reserve(order.size());
  for (const auto &[key, particle] : order) {
    Vector at = separation(particle->position, centre);
    for (double &along : at) along *= epoch.length_per_tick;
    by_radius.push_back({{float(at[0]), float(at[1]), float(at[2])},
                         float(std::max(std::sqrt(squared(at)), epoch.least_radius())),
                         particle->velocity,
                         particle->mass,
                         0,
                         particle->has_velocity,
                         particle->thermal_energy,
                         particle});
  }
  return by_radius;
}

size_t count_within(std::span<const ProfileParticle> by_radius, double density) {
  const double mass_per_cube = kUnitSphereVolume * density;
  double mass = 0;
  size_t count = 0;
  for (size_t i = 0; i < by_radius.size(); ++i) {
    const double radius = by_radius[i].radius;
    mass += by_radius[i].mass;
    if (mass > mass_per_cube * radius * radius * radius) {
      count = i + 1;
    } else if (count >= kCentreParticles &&
               mass * kDipDepth < mass_per_cube * radius * radius * radius) {
      break;  // What lies beyond is a neighbour.
    }
  }
  return count;
}

}  // namespace halofly
