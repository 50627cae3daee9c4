#include "profile/components.hpp"

#include <Eigen/Eigenvalues>

namespace halofly {
namespace {

// These three are those of Behroozi et al. (2013). The last is a sum of squared standard errors.
constexpr float kLinkedShare = 0.7f;
constexpr size_t kLeastGroup = 11;
constexpr float kLeastSignificance = 200;
// In particle spacings. Theirs is 0.28, but reaches farther from dense places.
constexpr double kLinkInSpace = 0.3;
// Of more particles a sample is taken, since the cost grows as their square.
constexpr size_t kMostPoints = 512;
// The lane of a point that holds its component's label.
constexpr int kLabel = 6;

// The means, the variances, and the covariances of each axis with the next.
HALOFLY_VECTORISED std::array<PhasePoint, 3> moments_of(std::span<const PhasePoint> points) {
  Floats mean = {}, squares = {}, products = {};
  for (const PhasePoint &point : points) mean += load_lanes(point.data());
  mean /= float(points.size());
  for (const PhasePoint &point : points) {
    const Floats d = load_lanes(point.data()) - mean;
    squares += d * d;
    products += d * Floats{d[1], d[2], d[0], d[4], d[5], d[3], d[6], d[7]};
  }
  std::array<PhasePoint, 3> moments;
  store_lanes(moments[0].data(), mean);
  store_lanes(moments[1].data(), squares / float(points.size()));
  store_lanes(moments[2].data(), products / float(points.size()));
  return moments;
}

float squared_gap(const float *a, const float *b) {
  const float x = a[0] - b[0], y = a[1] - b[1], z = a[2] - b[2];
  return x * x + y * y + z * z;
}

PhasePoint point_at(const Profile &profile, size_t i) {
  const auto [x, y, z] = profile.offset(i);
  const auto [vx, vy, vz] = profile.source(i).velocity;
  return {{x, y, z, vx, vy, vz}};
}

// Evenly through their order. Returns how many each then stands for.
float thin_out(std::vector<PhasePoint> &points, size_t most) {
  const size_t count = points.size();
  if (count <= most) return 1;
  for (size_t i = 0; i < most; ++i) points[i] = points[i * count / most];
  points.resize(most);
  return float(count) / most;
}

}  // namespace

// Half 0 is position, and half 1 is velocity. The floors are for points that share a plane, a place
// or a velocity.
struct Components::Spread {
  size_t count;
  PhasePoint mean, squares, products;

  float variance(int half) const {
    return std::max(squares[3 * half] + squares[3 * half + 1] + squares[3 * half + 2], 1e-20f);
  }
  float narrowest(int half) const {
    const float *const s = &squares[3 * half], *const p = &products[3 * half];
    const Eigen::Matrix3f matrix{{s[0], p[0], p[2]}, {p[0], s[1], p[1]}, {p[2], p[1], s[2]}};
    const float least = Eigen::SelfAdjointEigenSolver<Eigen::Matrix3f>()
                            .computeDirect(matrix, Eigen::EigenvaluesOnly)
                            .eigenvalues()[0];
    return std::sqrt(std::max(1e-4f * variance(half), least));
  }
};

Components::Spread Components::spread_of(std::span<const PhasePoint> points) {
  const auto [mean, squares, products] = moments_of(points);
  return {points.size(), mean, squares, products};
}

void Components::Component::add_level(const Spread &spread) {
  for (int half = 0; half < 2; ++half) {
    const float error = spread.variance(half) / spread.count;
    if (error >= errors[half]) continue;
    errors[half] = error;
    std::copy_n(&spread.mean[3 * half], 3, &core[3 * half]);
  }
  const double sureness = spread.count / double(spread.variance(0));
  const double weight = sureness * sureness * sureness;
  for (int axis = 0; axis < 3; ++axis) weighted_centres[axis] += weight * spread.mean[axis];
  weighted_centres[3] += weight;
  std::copy_n(&spread.mean[3], 3, &bulk[0]);
  speed_variance = spread.variance(1);
}

float Components::Component::distance(const PhasePoint &point) const {
  return squared_gap(&point[0], &core[0]) / squared_size +
         squared_gap(&point[3], &bulk[0]) / speed_variance;
}

std::span<const PhasePoint> Components::members_of(const Component &one,
                                                   std::span<const PhasePoint> points) {
  size_t count = 0;
  for (const PhasePoint &point : points) {
    scratch_[count] = point;
    count += point[kLabel] == one.label;
  }
  return {scratch_.data(), count};
}

// Those from `first` on, with the highest circular speed first.
void Components::sort_by_speed(std::span<const PhasePoint> points, size_t first) {
  constexpr int kBins = 50;
  const float mass_per_cube = float(kUnitSphereVolume * epoch_->virial),
              softening = float(epoch_->softening);
  const auto here = std::span(found_).subspan(first);
  for (Component &one : here) {
    const auto members = members_of(one, points);
    one.mass = members.size() * point_mass_;
    const float width = std::cbrt(one.mass / mass_per_cube) / kBins;
    int counts[kBins + 1] = {};
    for (const PhasePoint &point : members)
      ++counts[int(
          std::min<float>(kBins, std::sqrt(squared_gap(&point[0], &one.core[0])) / width))];
    float highest = 0.1f / (kBins * width);
    for (int bin = 0, inside = 0; bin < kBins; ++bin)
      highest = std::max(highest, (inside += counts[bin]) / std::max((bin + 1) * width, softening));
    one.squared_size = highest * point_mass_ / mass_per_cube;
  }
  std::ranges::sort(here, {},
                    [](const Component &one) { return std::pair(-one.squared_size, one.label); });
}

// The points from `linked` on, among the components from `first` on.
void Components::share_out(std::span<PhasePoint> points, size_t linked, size_t first) {
  sort_by_speed(points.first(linked), first);
  const Component &main = found_[first];
  const auto merges = [&](const Component &one) {
    const float significance = squared_gap(&one.core[0], &main.core[0]) / one.errors[0] +
                               squared_gap(&one.core[3], &main.core[3]) / one.errors[1];
    if (significance > kLeastSignificance) return false;
    for (PhasePoint &point : points) {
      if (point[kLabel] == one.label) point[kLabel] = main.label;
    }
    return true;
  };
  found_.erase(std::remove_if(found_.begin() + first + 1, found_.end(), merges), found_.end());
  const auto here = std::span(found_).subspan(first);
  for (PhasePoint &point : points.subspan(linked)) {
    point[kLabel] =
        std::ranges::min_element(here, {}, [&](auto &one) { return one.distance(point); })->label;
  }
  for (Component &one : here) one.add_level(spread_of(members_of(one, points)));
}

void Components::find_in(std::span<PhasePoint> points) {
  const Spread spread = spread_of(points);
  const size_t first = found_.size();
  // The groups are moved to the front, one after another.
  uint16_t ends[kMostPoints / kLeastGroup], group_count = 0, linked = 0;
  if (points.size() > kLeastGroup) {
    const auto groups =
        linker_.link(points, {spread.narrowest(0), spread.narrowest(1)}, kLinkedShare);
    uint16_t sizes[kMostPoints], next[kMostPoints];
    std::fill_n(sizes, points.size(), 0);
    for (const uint16_t group : groups) ++sizes[group];
    for (size_t group = 0; group < points.size(); ++group) {
      if (sizes[group] < kLeastGroup || sizes[group] == points.size()) {
        sizes[group] = 0;
        continue;
      }
      next[group] = linked;
      ends[group_count++] = linked += sizes[group];
    }
    for (uint16_t i = 0, unlinked = linked; i < points.size(); ++i)
      scratch_[(sizes[groups[i]] > 0 ? next[groups[i]] : unlinked)++] = points[i];
    std::copy_n(scratch_.begin(), points.size(), points.begin());
  }
  for (size_t g = 0, start = 0; g < group_count; start = ends[g++])
    find_in(points.subspan(start, ends[g] - start));
  if (found_.size() > first + 1) return share_out(points, linked, first);
  if (found_.size() == first) found_.push_back({++labels_});
  for (PhasePoint &point : points.subspan(linked)) point[kLabel] = found_[first].label;
  found_[first].add_level(spread);
}

// Gas is left out, since shocks erase what its velocities tell.
void Components::take_points(const Profile &profile, size_t end) {
  points_.clear();
  for (size_t i = 0; i < end; ++i) {
    const Neighbour &particle = profile.source(i);
    if (particle.has_velocity && particle.type != kGas) points_.push_back(point_at(profile, i));
  }
  if (points_.size() < kLeastGroup) return;
  thin_out(points_, 2 * kMostPoints);
  point_mass_ = float(profile.enclosed()[end - 1] / points_.size());
  const double spacing = std::cbrt(point_mass_ * kHaloOverdensity / profile.epoch().mean200);
  linker_.keep_linked(points_, kLeastGroup, float(kLinkInSpace * spacing));
  point_mass_ *= thin_out(points_, kMostPoints);
}

void Components::divide(const Profile &profile, double reach) {
  epoch_ = &profile.epoch(), origin_ = profile.centre();
  found_.clear(), scratch_.resize(kMostPoints), labels_ = 0;
  take_points(profile, profile.within(reach).shells);
  if (points_.size() < kLeastGroup) return;
  find_in(points_);
  if (found_.size() > 1) sort_by_speed(points_, 0);
}

Position Components::centre(size_t c) const {
  const auto &sums = found_[c].weighted_centres;
  Position centre = origin_;
  for (int axis = 0; axis < 3; ++axis) {
    const double ticks = sums[axis] / sums[3] / epoch_->length_per_tick;
    centre[axis] += uint32_t(std::llround(epoch_->shape.along(axis, ticks)));
  }
  return centre;
}

void Components::remove_foreign(size_t own, Profile &profile, double reach) {
  if (own == 0) return;
  for (size_t c = 0; c < found_.size(); ++c) {
    const auto distance = [&](const Component &one) { return one.distance(found_[c].core); };
    found_[c].is_foreign =
        c < own ||
        (c > own && std::ranges::min_element(std::span(found_).first(c), {}, distance)->is_foreign);
  }
  const Vector shift = epoch_->shape.separation(profile.centre(), origin_);
  for (size_t i = 0, end = profile.within(reach).shells; i < end; ++i) {
    PhasePoint point = point_at(profile, i);
    for (int axis = 0; axis < 3; ++axis)
      point[axis] += float(shift[axis] * epoch_->length_per_tick);
    const auto distance = [&](const Component &one) {
      return profile.source(i).has_velocity
                 ? one.distance(point)
                 : squared_gap(&point[0], &one.core[0]) / one.squared_size;
    };
    if (std::ranges::min_element(found_, {}, distance)->is_foreign) profile.remove(i);
  }
  profile.weigh_shells();
}

}  // namespace halofly
