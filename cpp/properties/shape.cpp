// How the mass lies about the centre.
#include <Eigen/Eigenvalues>
#include <Eigen/LU>

#include "properties/measurand.hpp"

namespace halofly {
namespace {

// The tensor's six terms, and then the number of particles in the ellipsoid.
std::array<double, 7> reduced_inertia(const Measurand &object, const Eigen::Matrix3f &metric) {
  const float mxx = metric(0, 0), myy = metric(1, 1), mzz = metric(2, 2);
  const float mxy = 2 * metric(0, 1), mxz = 2 * metric(0, 2), myz = 2 * metric(1, 2);
  const float squared_radius = float(object.radius * object.radius);
  const double each = object.epoch().particle_mass;
  return object.profile.sum<7>(
      object.edge, {each, each, each, each, each, each, 1},
      [=](const ParticleLanes &p, Floats mass) HALOFLY_LANEWISE {
        const Floats x = p.x, y = p.y, z = p.z;
        const Floats distance =
            x * (mxx * x + mxy * y + mxz * z) + y * (myy * y + myz * z) + mzz * z * z;
        const Integers is_inside = (distance <= squared_radius) & (mass > 0);
        const Floats weight = where(is_inside, mass / (distance + 1e-6f * squared_radius));
        const Floats wx = weight * x, wy = weight * y;
        return std::array{wx * x, wy * y, weight * z * z,       wx * y,
                          wx * z, wy * z, ones_where(is_inside)};
      });
}

// The eigenvalues, from the least. Eigen's closed form spends most of its time on the cosine of a
// third of an angle, which two of Newton's steps give well enough.
Eigen::Vector3d principal_moments(const Eigen::Matrix3d &tensor) {
  const double mean = tensor.trace() / 3;
  const Eigen::Matrix3d rest = tensor - mean * Eigen::Matrix3d::Identity();
  const double spread = std::sqrt(rest.squaredNorm() / 6);
  if (!(spread > 1e-9 * mean)) return {mean, mean, mean};
  const double skew = rest.determinant() / (2 * spread * spread * spread);
  const double wanted = std::min(std::fabs(skew), 1.0);
  double cosine = 0.866 + 0.134 * wanted;
  for (int step = 0; step < 2; ++step)
    cosine = (8 * cosine * cosine * cosine + wanted) / (12 * cosine * cosine - 3);
  const double gap = std::sqrt(3 * std::max(1 - cosine * cosine, 0.0));
  const Eigen::Vector3d roots(-cosine - gap, -cosine + gap, 2 * cosine);
  return mean + spread * (skew < 0 ? (-roots.reverse()).eval() : roots).array();
}

}  // namespace

// The reduced inertia tensor in an ellipsoid that adapts to the halo (Allgood et al. 2006).
auto Measurand::shape() -> const Shape & {
  // The axes have settled once their ratios change by less than this.
  constexpr double kSettledRatio = 0.01;
  constexpr int kMostRounds = 10;
  constexpr double kLeastParticles = 8;
  if (shape_) return *shape_;
  Shape &shape = shape_.emplace(Shape{});
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver;
  std::optional<Eigen::Matrix3d> last;
  Eigen::Matrix3f metric = Eigen::Matrix3f::Identity();
  for (int round = 0; round < kMostRounds; ++round) {
    const auto sums = reduced_inertia(*this, metric);
    if (sums[6] < kLeastParticles) break;
    Eigen::Matrix3d tensor;
    tensor << sums[0], sums[3], sums[4], sums[3], sums[1], sums[5], sums[4], sums[5], sums[2];
    const Eigen::Vector3d moments = principal_moments(tensor);
    if (!(moments[0] > 1e-6 * moments[2])) break;
    const Eigen::Vector3d axes = (moments / moments[2]).cwiseSqrt();
    const double change = std::max(std::fabs(axes[1] / shape.axis_ratios[0] - 1),
                                   std::fabs(axes[0] / shape.axis_ratios[1] - 1));
    shape.axis_ratios = {axes[1], axes[0]};
    last = tensor;
    if (change < kSettledRatio) break;
    metric = (moments[2] * tensor.inverse()).cast<float>();
  }
  if (last)
    Eigen::Vector3d::Map(shape.major_axis.data()) =
        solver.computeDirect(*last).eigenvectors().col(2);
  return shape;
}

// Neto et al. (2007).
double centre_offset(Measurand &object) {
  const double each = object.epoch().particle_mass * object.radius;
  const Vector moment = object.profile.sum<3>(
      object.edge, {each, each, each}, [](const ParticleLanes &p, Floats mass) HALOFLY_LANEWISE {
        return std::array{mass * p.x, mass * p.y, mass * p.z};
      });
  return std::sqrt(squared(moment)) / (object.edge.mass * object.radius);
}

}  // namespace halofly
