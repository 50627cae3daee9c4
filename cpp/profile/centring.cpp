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

// Whole steps from the first guess, in blocks that vectorise. The last is padded with weights of 0.
class Points {
 public:
  struct Block {
    float x[kLanes], y[kLanes], z[kLanes], weight[kLanes];
  };

  explicit Points(size_t most) : blocks_(most / kLanes + 1) {}

  size_t size() const { return size_; }
  std::span<const Block> blocks() const { return {blocks_.data(), (size_ + kLanes - 1) / kLanes}; }

  void add_if(bool is_kept, float x, float y, float z, float weight) {
    Block &block = blocks_[size_ / kLanes];
    const size_t lane = size_ % kLanes;
    block.x[lane] = x, block.y[lane] = y, block.z[lane] = z, block.weight[lane] = weight;
    size_ += is_kept;
  }
  void pad() {
    const size_t size = size_;
    while (size_ % kLanes > 0) add_if(true, 0, 0, 0, 0);
    size_ = size;
  }
  void keep_within(const std::array<float, 3> &centre, float squared_reach) {
    for (size_t p = 0, count = std::exchange(size_, 0); p < count; ++p) {
      const Block &block = blocks_[p / kLanes];
      const size_t lane = p % kLanes;
      const float x = block.x[lane] - centre[0], y = block.y[lane] - centre[1],
                  z = block.z[lane] - centre[2];
      add_if(x * x + y * y + z * z <= squared_reach, block.x[lane], block.y[lane], block.z[lane],
             block.weight[lane]);
    }
    pad();
  }

 private:
  Scratch<Block> blocks_;
  size_t size_ = 0;
};

// The weighted sums of x, y, z and 1, and the count. They are whole numbers, and so exact in any
// order, for up to 10^8 ordinary particles.
HALOFLY_VECTORISED std::array<double, 5> sum_within(std::span<const Points::Block> blocks,
                                                    const std::array<float, 3> centre,
                                                    float squared_reach) {
  double sums[5][kLanes] = {};
  for (const Points::Block &block : blocks) {
#pragma omp simd
    for (size_t lane = 0; lane < kLanes; ++lane) {
      const float x = block.x[lane] - centre[0], y = block.y[lane] - centre[1],
                  z = block.z[lane] - centre[2], own = block.weight[lane];
      const float weight = x * x + y * y + z * z <= squared_reach ? own : 0;
      sums[0][lane] += double(weight) * block.x[lane];
      sums[1][lane] += double(weight) * block.y[lane];
      sums[2][lane] += double(weight) * block.z[lane];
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
  Scratch<uint32_t> near;
  around.select({}, float(std::sqrt(kKeptRadiiSquared) * radius), near);
  Points points(near.size());
  const float per_step = float(1 / step), per_mass = float(kStepsPerMass / epoch.particle_mass);
  for (const uint32_t i : near) {
    const float weight =
        std::min(around.sources[i]->mass * per_mass, float(kHeaviestParticle * kStepsPerMass));
    points.add_if(true, float(int32_t(around.x[i] * per_step)),
                  float(int32_t(around.y[i] * per_step)), float(int32_t(around.z[i] * per_step)),
                  float(int32_t(weight + 1)));
  }
  points.pad();
  double kept = double(around.crew.total(int64_t(near.size())));
  std::array<float, 3> centre{};
  for (float reach = kStepsPerRadius; reach * step * epoch.length_per_tick > epoch.least_radius();
       reach *= float(kShrink)) {
    const auto [x, y, z, weight, inside] = around.crew.sum(
        points.blocks().size(), kBlocksPerTask, std::array<double, 5>{},
        [&](size_t first, size_t end) {
          return sum_within(points.blocks().subspan(first, end - first), centre, reach * reach);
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
