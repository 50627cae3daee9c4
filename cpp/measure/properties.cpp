#include "measure/properties.hpp"

#include <Eigen/Eigenvalues>
#include <numeric>

#include "measure/unbinding.hpp"

namespace halofly {
namespace {

OverdensitySphere boundary_at(std::span<const ProfileParticle> by_radius, double density) {
  OverdensitySphere boundary;
  for (const ProfileParticle &particle : by_radius.first(count_within(by_radius, density)))
    boundary.mass += particle.mass;
  boundary.radius = sphere_radius(boundary.mass, density);
  return boundary;
}

// Of the NFW profile (Navarro et al. 1997) that holds half its mass within this share of its
// radius.
double concentration_from(double half_mass_share) {
  // Tabulated evenly in the logarithm of the concentration, over which the share falls.
  constexpr double kLeast = 0.1, kMost = 1000;
  constexpr int kSteps = 256;
  const auto concentration = [](double step) {
    return kLeast * std::pow(kMost / kLeast, step / kSteps);
  };
  static const auto shares = [&] {
    const auto enclosed = [](double x) { return std::log1p(x) - x / (1 + x); };
    std::array<double, kSteps + 1> table;
    for (int step = 0; step <= kSteps; ++step) {
      const double c = concentration(step);
      double low = 0, high = 1;
      for (int round = 0; round < 30; ++round) {
        const double middle = (low + high) / 2;
        (2 * enclosed(c * middle) < enclosed(c) ? low : high) = middle;
      }
      table[step] = low;
    }
    return table;
  }();
  const double share = std::clamp(half_mass_share, shares.back(), shares.front());
  const auto after = std::lower_bound(shares.begin() + 1, shares.end() - 1, share, std::greater());
  return concentration(after - shares.begin() - (share - *after) / (after[-1] - *after));
}

// Positions in units of the halo's radius, and mass fractions, as arrays that vectorise.
// They are padded with points outside the halo.
constexpr size_t kLanes = 16;
struct Points {
  std::vector<float> x, y, z, mass;
};

// The tensor's six terms, and then the number of particles in the ellipsoid.
HALOFLY_VECTORISED std::array<float, 7> reduced_inertia(const Points &points,
                                                        const Eigen::Matrix3f &to_sphere) {
  const Eigen::Matrix3f metric = to_sphere.transpose() * to_sphere;
  const float mxx = metric(0, 0), myy = metric(1, 1), mzz = metric(2, 2);
  const float mxy = 2 * metric(0, 1), mxz = 2 * metric(0, 2), myz = 2 * metric(1, 2);
  const float *xs = points.x.data(), *ys = points.y.data(), *zs = points.z.data(),
              *masses = points.mass.data();
  // A sum for each lane, so that every compiler and instruction set adds in the same order.
  float sums[7][kLanes] = {};
  for (size_t first = 0; first < points.x.size(); first += kLanes) {
#pragma omp simd
    for (size_t lane = 0; lane < kLanes; ++lane) {
      const float x = xs[first + lane], y = ys[first + lane], z = zs[first + lane];
      const float distance =
          x * (mxx * x + mxy * y + mxz * z) + y * (myy * y + myz * z) + mzz * z * z;
      const float inside = distance <= 1 ? 1.0f : 0.0f;
      const float weight = inside * masses[first + lane] / (distance + 1e-6f);
      sums[0][lane] += weight * x * x, sums[1][lane] += weight * y * y,
          sums[2][lane] += weight * z * z;
      sums[3][lane] += weight * x * y, sums[4][lane] += weight * x * z,
          sums[5][lane] += weight * y * z;
      sums[6][lane] += inside;
    }
  }
  std::array<float, 7> totals;
  for (int term = 0; term < 7; ++term)
    totals[term] = std::accumulate(sums[term], sums[term] + kLanes, 0.0f);
  return totals;
}

// The reduced inertia tensor in an ellipsoid that adapts to the halo (Allgood et al. 2006).
void measure_shape(std::span<const ProfileParticle> inside, Halo &halo) {
  // The axes have settled once their ratios change by less than this.
  constexpr double kSettledRatio = 0.01;
  constexpr int kMostRounds = 10;
  constexpr float kLeastParticles = 8;
  const std::vector<float> outside(round_up(inside.size(), kLanes), 2);
  Points points{outside, outside, outside, outside};
  const float per_radius = float(1 / halo.radius), per_mass = float(1 / halo.mass);
  for (size_t i = 0; i < inside.size(); ++i) {
    points.x[i] = inside[i].offset[0] * per_radius;
    points.y[i] = inside[i].offset[1] * per_radius;
    points.z[i] = inside[i].offset[2] * per_radius;
    points.mass[i] = inside[i].mass * per_mass;
  }
  halo.axis_ratios = {1, 1};
  Eigen::Matrix3f to_sphere = Eigen::Matrix3f::Identity();
  for (int round = 0; round < kMostRounds; ++round) {
    const auto sums = reduced_inertia(points, to_sphere);
    const Eigen::Matrix3d tensor{
        {sums[0], sums[3], sums[4]}, {sums[3], sums[1], sums[5]}, {sums[4], sums[5], sums[2]}};
    Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver;
    const Eigen::Vector3d moments = solver.computeDirect(tensor).eigenvalues();
    if (sums[6] < kLeastParticles || !(moments[0] > 1e-6 * moments[2])) return;
    const Eigen::Vector3d axes = (moments / moments[2]).cwiseSqrt();
    const double change = std::max(std::fabs(axes[1] / halo.axis_ratios[0] - 1),
                                   std::fabs(axes[0] / halo.axis_ratios[1] - 1));
    halo.axis_ratios = {axes[1], axes[0]};
    Eigen::Vector3d::Map(halo.major_axis.data()) = solver.eigenvectors().col(2);
    if (change < kSettledRatio) return;
    to_sphere =
        (axes.cwiseInverse().asDiagonal() * solver.eigenvectors().transpose()).cast<float>();
  }
}

// The two measures of Neto et al. (2007). The potential energy is that of spherical shells.
void measure_relaxation(std::span<const ProfileParticle> inside, const Epoch &epoch, Halo &halo) {
  const Frame frame(halo.velocity, epoch);
  Vector moment{};
  double mass = 0, moving_mass = 0, kinetic = 0, binding = 0;
  for (const ProfileParticle &particle : inside) {
    for (int axis = 0; axis < 3; ++axis) moment[axis] += particle.mass * particle.offset[axis];
    binding += particle.mass * mass / std::max<double>(particle.radius, epoch.softening);
    mass += particle.mass;
    if (!particle.has_velocity) continue;
    moving_mass += particle.mass;
    kinetic += particle.mass * frame.kinetic_energy(particle);
  }
  halo.centre_offset = std::sqrt(squared(moment)) / (halo.mass * halo.radius);
  if (binding > 0 && moving_mass > 0) {
    halo.virial_ratio = 2 * kinetic * (mass / moving_mass) / (epoch.gravity * binding);
  }
}

// The places of the kCoreSize particles with the lowest energies, in that order.
std::vector<size_t> most_bound(std::span<const ProfileParticle> inside) {
  // A key's high half orders as the energy does, and its low half is the place.
  std::array<uint64_t, kCoreSize> lowest;
  lowest.fill(UINT64_MAX);
  for (size_t i = 0; i < inside.size(); ++i) {
    const int32_t bits = std::bit_cast<int32_t>(inside[i].energy);
    uint64_t key = uint64_t(uint32_t(bits ^ (bits >> 31 | INT32_MIN))) << 32 | i;
    // Deeply bound particles come early, so few of the later ones displace one.
    if (key > lowest.back()) continue;
    for (uint64_t &kept : lowest) {
      const uint64_t swapped = (kept ^ key) & -uint64_t(key < kept);
      kept ^= swapped, key ^= swapped;
    }
  }
  std::vector<size_t> places(std::min(inside.size(), lowest.size()));
  for (size_t c = 0; c < places.size(); ++c) places[c] = uint32_t(lowest[c]);
  return places;
}

}  // namespace

void measure_rotation_curve(std::span<const ProfileParticle> inside, const Epoch &epoch,
                            Halo &halo) {
  double mass = 0, peak = 0, peak_radius = 0;
  for (const ProfileParticle &particle : inside) {
    if (2 * mass < halo.mass) halo.half_mass_radius = particle.radius;
    mass += particle.mass;
    const float radius = std::max(particle.radius, float(epoch.softening));
    const double speed = mass / radius;  // Squared, and over G.
    peak_radius = speed > peak ? radius : peak_radius;
    peak = std::max(peak, speed);
  }
  halo.vmax_radius = peak_radius;
  halo.vmax = std::sqrt(epoch.gravity * peak);
}

void measure_motion(std::span<const ProfileParticle> inside, const Epoch &epoch, Halo &halo) {
  halo.velocity = mean_velocity(inside);
  Eigen::Vector3d momentum = Eigen::Vector3d::Zero();
  double spread = 0, moving_mass = 0;
  for (const ProfileParticle &particle : inside) {
    if (!particle.has_velocity) continue;
    moving_mass += particle.mass;
    const Eigen::Vector3d offset = Eigen::Vector3f(particle.offset.data()).cast<double>();
    const Eigen::Vector3d speed = Eigen::Vector3f(particle.velocity.data()).cast<double>() -
                                  Eigen::Vector3d(halo.velocity.data());
    spread += particle.mass * speed.squaredNorm();
    momentum += particle.mass * offset.cross(speed);
  }
  if (!(moving_mass > 0)) return;
  // Particles with no velocity are taken to move as the others do.
  if (!std::ranges::all_of(inside, &ProfileParticle::has_velocity)) {
    spread *= halo.mass / moving_mass;
    momentum *= halo.mass / moving_mass;
  }
  halo.velocity_dispersion = std::sqrt(spread / (3 * halo.mass));
  // Bullock et al. (2001), in which the scale factors of J and R cancel.
  const double circular = std::sqrt(epoch.gravity * halo.mass / halo.radius);
  halo.spin = momentum.norm() / (std::sqrt(2.0) * halo.mass * circular * halo.radius);
  Eigen::Vector3d::Map(halo.angular_momentum.data()) = epoch.scale_factor * momentum;
}

void measure_properties(std::span<const ProfileParticle> bound, size_t count, const Epoch &epoch,
                        Halo &halo, Helpers helpers) {
  const auto inside = bound.first(count);
  // Each job writes other fields of the halo.
  helpers.run([&] { measure_shape(inside, halo); },
              [&] {
                measure_motion(inside, epoch, halo);
                measure_relaxation(inside, epoch, halo);
              },
              [&] {
                halo.critical200 = boundary_at(bound, epoch.critical200);
                halo.critical500 = boundary_at(bound, epoch.critical500);
                halo.virial = boundary_at(bound, epoch.virial);
                measure_rotation_curve(inside, epoch, halo);
                halo.concentration = concentration_from(halo.half_mass_radius / halo.radius);
              });
}

Members list_members(std::span<const ProfileParticle> inside, const Halo &halo, Helpers helpers) {
  const auto core = most_bound(inside);
  // Field by field, since the compiler would build a whole Member on the stack and stall on it.
  const auto fill = [radius = float(halo.radius)](Member &member, const ProfileParticle &particle) {
    member.id = particle.source->id;
    member.origin = particle.source->origin;
    member.mass = particle.mass;
    member.claim = radius / particle.radius;
    member.type = particle.source->type;
  };
  Members members(inside.size());
  auto by_place = core;
  std::ranges::sort(by_place);
  for (size_t c = 0; c < core.size(); ++c) fill(members[c], inside[core[c]]);
  helpers.for_ranges(inside.size(), [&](size_t first, size_t end) {
    size_t passed = std::ranges::lower_bound(by_place, first) - by_place.begin();
    for (size_t i = first; i < end; ++i) {
      if (passed < core.size() && by_place[passed] == i) {
        ++passed;
      } else {
        fill(members[core.size() + i - passed], inside[i]);
      }
    }
  });
  return members;
}

}  // namespace halofly
