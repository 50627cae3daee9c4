#include "profile/phase_space_centre.hpp"

#include "support/selection.hpp"

namespace halofly {
namespace {

// Coordinates are whole numbers up to this, so that each lane's sum of their squares fits in 32
// bits, and is exact.
constexpr int32_t kSteps = 2047;
constexpr double kStepsPerCircularSpeed = 400;
// A smaller halo has too few particles for nested sets. A larger one has a cusp, which shrinking
// spheres find better.
constexpr size_t kLeastParticles = 30, kMostParticles = 2000;
// With more around it, a search may be shared among ranks.
constexpr int64_t kMostAround = 1 << 17;
// A particle's squared distance has a mean of 2, and about 70% lie within this. It and the weights
// were chosen against Rockstar's masses on the training boxes.
constexpr float kKeptDistance = 2.3f;
constexpr int32_t kLeastSet = 10;

typedef uint32_t Sums __attribute__((vector_size(4 * kLanes)));
struct alignas(sizeof(Integers)) Block {
  Integers at[6];
  Integers is_kept;  // All bits, or none.
};

struct Set {
  int32_t size = 0;
  std::array<float, 6> mean{};
  float place_variance = HUGE_VALF, speed_variance = HUGE_VALF;
};

// Drops the particles that lie far from `outer`, and describes the rest.
HALOFLY_VECTORISED Set inner_set(std::span<Block> blocks, const Set outer) {
  const float per_place = 1 / outer.place_variance, per_speed = 1 / outer.speed_variance;
  Sums sums[9] = {};
  for (Block &block : blocks) {
    const Integers *const at = block.at;
    Floats gaps[2] = {};
#pragma GCC unroll 6
    for (int axis = 0; axis < 6; ++axis) {
      const Floats gap = __builtin_convertvector(at[axis], Floats) - outer.mean[axis];
      gaps[axis / 3] += gap * gap;
    }
    const Integers kept = block.is_kept &=
        per_place * gaps[0] + per_speed * gaps[1] < kKeptDistance;
#pragma GCC unroll 6
    for (int axis = 0; axis < 6; ++axis) {
      const Sums value = Sums(at[axis] & kept);
      sums[axis] += value;
      sums[6 + axis / 3] += value * value;
    }
    sums[8] -= Sums(kept);
  }
  int64_t totals[9] = {};
  for (int term = 0; term < 9; ++term) {
    for (size_t lane = 0; lane < kLanes; ++lane) {
      totals[term] += term < 6 ? int64_t(int32_t(sums[term][lane])) : sums[term][lane];
    }
  }
  Set set{int32_t(totals[8])};
  const double per_particle = 1.0 / std::max(set.size, 1);
  double variances[2] = {totals[6] * per_particle, totals[7] * per_particle};
  for (int axis = 0; axis < 6; ++axis) {
    const double mean = totals[axis] * per_particle;
    set.mean[axis] = float(mean);
    variances[axis / 3] -= mean * mean;
  }
  // A spread of less than a step cannot be seen.
  set.place_variance = float(std::max(variances[0], 1.0));
  set.speed_variance = float(std::max(variances[1], 1.0));
  return set;
}

}  // namespace

Position phase_space_centre(const Surroundings &around, const Position &guess, double mass,
                            const Epoch &epoch) {
  if (mass > kMostParticles * epoch.particle_mass || around.total < int64_t(kLeastParticles) ||
      around.total > kMostAround)
    return guess;
  const double length = sphere_radius(mass, epoch.mean200), radius = length / epoch.length_per_tick;
  const auto middle = around.offset_of(guess, epoch.shape);
  Scratch<uint32_t> inside;
  around.select(middle, float(radius), inside);
  keep_if(inside, [&](uint32_t i) { return around.sources[i]->has_velocity; });
  const size_t count = inside.size();
  if (count < kLeastParticles || count > kMostParticles) return guess;

  const double per_tick = kSteps / radius;
  const float per_speed = float(kStepsPerCircularSpeed / std::sqrt(epoch.gravity * mass / length));
  constexpr float kFastest = 1 << 29;
  std::vector<Block> blocks((count + kLanes - 1) / kLanes);
  int64_t speed_sums[3] = {};
  for (size_t p = 0; p < count; ++p) {
    Block &block = blocks[p / kLanes];
    const uint32_t i = inside[p];
    const float offset[3] = {around.x[i] - middle[0], around.y[i] - middle[1],
                             around.z[i] - middle[2]};
    for (int axis = 0; axis < 3; ++axis) {
      block.at[axis][p % kLanes] = int32_t(offset[axis] * per_tick);
      const float speed =
          std::min(std::max(around.sources[i]->velocity[axis] * per_speed, -kFastest), kFastest);
      speed_sums[axis] += block.at[3 + axis][p % kLanes] = int32_t(speed);
    }
    block.is_kept[p % kLanes] = -1;
  }
  for (int axis = 0; axis < 3; ++axis) {
    const int32_t bulk = int32_t(speed_sums[axis] / int64_t(count));
    for (Block &block : blocks) {
      for (size_t lane = 0; lane < kLanes; ++lane) {
        block.at[3 + axis][lane] =
            std::min(std::max(block.at[3 + axis][lane] - bulk, -kSteps), kSteps);
      }
    }
  }

  Vector sum{};
  double total = 0;
  Set set = inner_set(blocks, {});
  for (int32_t last_size = 0; set.size >= kLeastSet && set.size != last_size;) {
    const double per_error = set.size / set.place_variance, weight = per_error * per_error;
    for (int axis = 0; axis < 3; ++axis) sum[axis] += weight * set.mean[axis];
    total += weight;
    last_size = set.size;
    set = inner_set(blocks, set);
  }
  Position centre = guess;
  for (int axis = 0; axis < 3; ++axis)
    centre[axis] += uint32_t(std::llround(epoch.shape.along(axis, sum[axis] / total / per_tick)));
  return centre;
}

}  // namespace halofly
