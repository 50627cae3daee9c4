#include "profile/centring.hpp"

#include "support/selection.hpp"

namespace halofly {
namespace {

// Points within 1.5 radii are kept, since the next spheres may move out to them.
constexpr float kKeptRadiiSquared = 2.25f;
// Integer steps in the first sphere's radius, and in a particle's mass.
constexpr int kStepsPerRadius = 1 << 15;
constexpr double kStepsPerMass = 1024, kHeaviestParticle = 1024;
constexpr double kShrink = 0.75;  // Slower shrinking is steadier, and takes more passes.

constexpr size_t kBlocksPerTask = 4096;

// Whole steps from the first guess, padded to whole lanes with weights of 0.
class Points {
 public:
  Points(Scratch<float> &values, size_t most) : room_(most + kLanes) {
    values.clear();
    values.resize(4 * room_);
    values_ = values.data();
  }

  size_t size() const { return size_; }
  // x, y, z and then the weights.
  const float *column(int which) const { return &values_[which * room_]; }

  HALOFLY_VECTORISED void take(const Surroundings &around, float reach, float per_step,
                               float per_mass) {
    size_t size = 0;
    for (size_t i = 0, count = around.size; i < count; i += kLanes) {
      const Floats x = load_lanes(&around.x[i]), y = load_lanes(&around.y[i]),
                   z = load_lanes(&around.z[i]), weight = load_lanes(&around.mass[i]) * per_mass;
      const Integers is_near = x * x + y * y + z * z < reach * reach;
      const auto whole = [is_near](Floats value) HALOFLY_LANEWISE {
        return as_floats(truncated(where(is_near, value)));
      };
      constexpr float kHeaviest = kHeaviestParticle * kStepsPerMass;
      size += put(size, is_near,
                  {whole(x * per_step), whole(y * per_step), whole(z * per_step),
                   whole((weight < kHeaviest ? weight : kHeaviest) + 1)});
    }
    end_at(size);
  }

  HALOFLY_VECTORISED void keep_within(const std::array<float, 3> centre, float squared_reach) {
    size_t size = 0;
    for (size_t i = 0, count = size_; i < count; i += kLanes) {
      const std::array<Floats, 4> p = {load_lanes(column(0) + i), load_lanes(column(1) + i),
                                       load_lanes(column(2) + i), load_lanes(column(3) + i)};
      const Floats x = p[0] - centre[0], y = p[1] - centre[1], z = p[2] - centre[2];
      size += put(size, (x * x + y * y + z * z <= squared_reach) & (p[3] > 0), p);
    }
    end_at(size);
  }

 private:
  HALOFLY_LANEWISE size_t put(size_t place, Integers is_kept, const std::array<Floats, 4> &points) {
    const Chosen kept(is_kept);
    float *const first = &values_[place];
    const size_t room = room_;
#pragma GCC unroll 4
    for (int which = 0; which < 4; ++which)
      store_lanes(first + which * room, kept.of(points[which]));
    return kept.count;
  }
  void end_at(size_t size) {
    for (int which = 0; which < 4; ++which)
      std::fill_n(&values_[which * room_ + size], kLanes, 0.0f);
    size_ = size;
  }

  size_t room_, size_ = 0;
  float *values_;
};

// The weighted sums of x, y, z and 1, and the count, over some blocks. They are whole numbers, and
// so exact in any order, for up to 10^8 ordinary particles.
HALOFLY_VECTORISED std::array<double, 5> sum_within(const Points &points, size_t first, size_t end,
                                                    const std::array<float, 3> centre,
                                                    float squared_reach) {
  const float *const xs = points.column(0), *const ys = points.column(1),
                     *const zs = points.column(2), *const weights = points.column(3);
  double sums[5][kLanes] = {};
  for (size_t i = first * kLanes; i < end * kLanes; i += kLanes) {
#pragma omp simd
    for (size_t lane = 0; lane < kLanes; ++lane) {
      const float x = xs[i + lane] - centre[0], y = ys[i + lane] - centre[1],
                  z = zs[i + lane] - centre[2], own = weights[i + lane];
      const float weight = x * x + y * y + z * z <= squared_reach ? own : 0;
      sums[0][lane] += double(weight) * xs[i + lane];
      sums[1][lane] += double(weight) * ys[i + lane];
      sums[2][lane] += double(weight) * zs[i + lane];
      sums[3][lane] += weight;
      sums[4][lane] += std::min(weight, 1.0f);
    }
  }
  std::array<double, 5> totals{};
  for (int term = 0; term < 5; ++term) {
    for (const double sum : sums[term]) totals[term] += sum;
  }
  return totals;
}

}  // namespace

Position refine_centre(const Surroundings &around, double first_radius, const Epoch &epoch) {
  const double radius = first_radius / epoch.length_per_tick, step = radius / kStepsPerRadius;
  const Position &guess = around.origin;
  if (around.total < int64_t(kCentreParticles) || !(step > 0)) return guess;
  Points points(around.scratch, around.size);
  points.take(around, float(std::sqrt(kKeptRadiiSquared) * radius), float(1 / step),
              float(kStepsPerMass / epoch.particle_mass));
  double kept = double(around.crew.total(int64_t(points.size())));
  std::array<float, 3> centre{};
  for (float reach = kStepsPerRadius; reach * step * epoch.length_per_tick > epoch.least_radius();
       reach *= float(kShrink)) {
    const auto [x, y, z, weight, inside] =
        around.crew.sum(blocks_for(points.size()), kBlocksPerTask, std::array<double, 5>{},
                        [&](size_t first, size_t end) {
                          return sum_within(points, first, end, centre, reach * reach);
                        });
    if (inside < kCentreParticles) break;
    // Dropping the far points costs a few passes, so it waits until they are most.
    constexpr double kMostPointsPerInside = 8;
    if (kept > kMostPointsPerInside * inside) {
      points.keep_within(centre, kKeptRadiiSquared * reach * reach);
      kept = double(around.crew.total(int64_t(points.size())));
    }
    centre = {float(x / weight), float(y / weight), float(z / weight)};
  }
  Position refined = guess;
  for (int axis = 0; axis < 3; ++axis)
    refined[axis] += uint32_t(std::llround(epoch.shape.along(axis, centre[axis] * step)));
  return refined;
}

}  // namespace halofly
