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

// Lays out the particles at these places, with speeds about their mean.
HALOFLY_VECTORISED void fill_blocks(const Surroundings &around, std::span<const uint32_t> places,
                                    const std::array<float, 3> middle, float per_tick,
                                    float per_speed, std::span<Block> blocks) {
  constexpr float kFastest = 1 << 22;  // So that a lane's sum fits.
  const float *const offsets[3] = {around.x.data(), around.y.data(), around.z.data()};
  Integers speed_sums[3] = {};
  for (size_t first = 0; Block &block : blocks) {
    block.is_kept = kLaneNumbers < int32_t(places.size() - first);
    float at[6][kLanes];
#pragma GCC unroll 8
    for (size_t lane = 0; lane < kLanes; ++lane) {
      const uint32_t i = places[std::min(first + lane, places.size() - 1)];
      for (int axis = 0; axis < 3; ++axis)
        at[axis][lane] = offsets[axis][i], at[3 + axis][lane] = around.sources[i]->velocity[axis];
    }
#pragma GCC unroll 3
    for (int axis = 0; axis < 3; ++axis) {
      block.at[axis] = truncated((load_lanes(at[axis]) - middle[axis]) * per_tick);
      const Floats speed = load_lanes(at[3 + axis]) * per_speed,
                   least = speed > -kFastest ? speed : -kFastest;
      block.at[3 + axis] = truncated(least < kFastest ? least : kFastest);
      speed_sums[axis] += block.at[3 + axis] & block.is_kept;
    }
    first += kLanes;
  }
  for (int axis = 0; axis < 3; ++axis) {
    int64_t sum = 0;
    for (size_t lane = 0; lane < kLanes; ++lane) sum += speed_sums[axis][lane];
    const int32_t bulk = int32_t(sum / int64_t(places.size()));
    for (Block &block : blocks) {
      const Integers speed = block.at[3 + axis] - bulk, least = speed > -kSteps ? speed : -kSteps;
      block.at[3 + axis] = least < kSteps ? least : kSteps;
    }
  }
}

// Drops the particles that lie far from `outer`, and describes the rest.
HALOFLY_VECTORISED Set inner_set(std::span<Block> blocks, const Set outer) {
  const float per_place = 1 / outer.place_variance, per_speed = 1 / outer.speed_variance;
  Sums sums[9] = {};
  for (Block &block : blocks) {
    const Integers *const at = block.at;
    Floats gaps[2] = {};
#pragma GCC unroll 6
    for (int axis = 0; axis < 6; ++axis) {
      const Floats gap = as_floats(at[axis]) - outer.mean[axis];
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
  const auto inside = around.select(middle, float(radius));
  size_t count = 0;
  for (const uint32_t i : inside) {
    inside[count] = i;
    count += around.sources[i]->has_velocity;
  }
  if (count < kLeastParticles || count > kMostParticles) return guess;

  const double per_tick = kSteps / radius;
  const float per_speed = float(kStepsPerCircularSpeed / std::sqrt(epoch.gravity * mass / length));
  Block room[kMostParticles / kLanes + 1];
  const std::span blocks(room, blocks_for(count));
  fill_blocks(around, inside.first(count), middle, float(per_tick), per_speed, blocks);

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
