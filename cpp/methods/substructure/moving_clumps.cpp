#include "methods/substructure/moving_clumps.hpp"

#include "support/lanes.hpp"
#include "support/numbers.hpp"

namespace halofly {
namespace {

// Sites with fewer tracers are left to the network.
constexpr int kLeastInSite = 110;
// In its site's sides.
constexpr float kWindowRadius = 0.85f;
constexpr size_t kMostInWindow = 768, kProbes = 24;
// The widths of the kernels in velocity, in the background's dispersions.
constexpr std::array<float, 3> kWidths = {0.5f, 1.1f, 2.4f};
// A halo is no sphere, so its velocities may be this much more crowded than its shells predict.
constexpr float kAllowance = 1.3f;
constexpr float kLeastSignificance = 10;
// The squared circular speed of a crowd in its window, over the squared width of its kernel.
constexpr float kLeastBinding = 0.1f;

// Velocities, padded to whole lanes with some that are near nothing.
struct Window {
  float axes[3][kMostInWindow + kLanes];
  size_t size = 0;

  Point velocity(size_t i) const { return {axes[0][i], axes[1][i], axes[2][i]}; }
};

// The sums of the kernel 1 - (difference / width)^2, for each width.
HALOFLY_VECTORISED std::array<float, 3> crowds_at(const Window &window, const Point velocity,
                                                  float variance) {
  Floats sums[3] = {};
  for (size_t i = 0; i < window.size; i += kLanes) {
    const Floats x = load_lanes(window.axes[0] + i) - velocity[0],
                 y = load_lanes(window.axes[1] + i) - velocity[1],
                 z = load_lanes(window.axes[2] + i) - velocity[2], gap = x * x + y * y + z * z;
#pragma GCC unroll 3
    for (int w = 0; w < 3; ++w) {
      const Floats room = kWidths[w] * kWidths[w] * variance - gap;
      sums[w] += room > 0 ? room : 0;
    }
  }
  std::array<float, 3> crowds;
  for (int w = 0; w < 3; ++w) crowds[w] = sum_of(sums[w]) / (kWidths[w] * kWidths[w] * variance);
  return crowds;
}

HALOFLY_VECTORISED Point mean_within(const Window &window, const Point velocity, float speed) {
  Floats count = {}, sums[3] = {};
  for (size_t i = 0; i < window.size; i += kLanes) {
    const Floats x = load_lanes(window.axes[0] + i) - velocity[0],
                 y = load_lanes(window.axes[1] + i) - velocity[1],
                 z = load_lanes(window.axes[2] + i) - velocity[2];
    const Integers is_near = x * x + y * y + z * z < speed * speed;
    count += ones_where(is_near);
    sums[0] += where(is_near, x), sums[1] += where(is_near, y), sums[2] += where(is_near, z);
  }
  Point mean = velocity;
  for (int axis = 0; axis < 3; ++axis)
    mean[axis] += sum_of(sums[axis]) / std::max(sum_of(count), 1.0f);
  return mean;
}

struct Crowd {
  Point velocity;
  int width;
  float found = 0, expected = 0, significance = 0;
};

// The kernel counts as a Gaussian of a seventh of its squared width, and its sums as Poisson counts
// of four sevenths each.
Crowd judge(const Window &window, const Motion &background, const Point &velocity, int w,
            float found) {
  constexpr float kVolume = 8 * std::numbers::pi / 15, kPeakOfDensity = 0.0672f;
  const float width = kWidths[w] * std::sqrt(background.variance);
  const Motion blurred{background.velocity, background.variance + width * width / 7};
  const float expected =
      window.size * kVolume * width * width * width * kPeakOfDensity * blurred.density(velocity);
  const float allowed = kAllowance * expected + 1;
  return {velocity, w, found, expected,
          found > allowed ? 1.75f * (found * std::log(found / allowed) - found + allowed) : 0};
}

// For each width, the likeliest of some tracers' velocities moves to the top of its crowd.
std::array<Crowd, 3> densest_crowds(const Window &window, const Motion &background) {
  std::array<Crowd, 3> best{};
  for (size_t probe = 0; probe < kProbes; ++probe) {
    const Point velocity = window.velocity(probe * window.size / kProbes);
    const auto found = crowds_at(window, velocity, background.variance);
    for (int w = 0; w < 3; ++w)
      best[w] = std::ranges::max(best[w], judge(window, background, velocity, w, found[w]), {},
                                 &Crowd::significance);
  }
  for (Crowd &crowd : best) {
    for (int step = 0; step < 3 && crowd.significance > 1; ++step) {
      const float width = kWidths[crowd.width] * std::sqrt(background.variance);
      const Point velocity = mean_within(window, crowd.velocity, width);
      const float found = crowds_at(window, velocity, background.variance)[crowd.width];
      crowd = std::ranges::max(crowd, judge(window, background, velocity, crowd.width, found), {},
                               &Crowd::significance);
    }
  }
  return best;
}

}  // namespace

std::vector<MovingClump> find_moving_clumps(const Octree &tree, std::span<const int32_t> owners,
                                            const ShellModel &main) {
  const auto &tracers = tree.tracers();
  std::vector<MovingClump> clumps;
  std::vector<int32_t> near;
  Window window;
  for (int level = 0; level < tree.levels(); ++level) {
    for (const Octree::Site &site : tree.sites(level)) {
      if (site.end - site.first < kLeastInSite) continue;
      // The window holds about three times the site's tracers, so a large site is sampled.
      const int32_t stride = 1 + 3 * (site.end - site.first) / (2 * kMostInWindow);
      near.clear();
      for (int32_t t = site.first; t < site.end; t += stride) {
        if (owners[t] == 0) near.push_back(t);
      }
      if (std::ssize(near) < kLeastInSite) continue;
      const Point centre = centroid(tracers, near);
      const float radius = float(1 << level) * kWindowRadius;
      near.clear();
      tree.for_runs_near(centre, radius, 64 * stride, [&](int32_t first, int32_t end) {
        size_t size = near.size();
        near.resize(size + (end - first) / stride + 2);
        for (int32_t t = (first + stride - 1) / stride * stride; t < end; t += stride) {
          near[size] = t;
          size +=
              (owners[t] == 0) & (squared_distance(tracers[t].position, centre) < radius * radius);
        }
        near.resize(size);
      });
      window.size = std::min(near.size(), kMostInWindow);
      if (window.size < kProbes) continue;
      float mass = 0;
      Motion background{{}, 0};
      for (size_t i = 0; i < window.size; ++i) {
        const Tracer &tracer = tracers[near[i * near.size() / window.size]];
        const Motion &motion = main.motion_at(tracer.position);
        for (int axis = 0; axis < 3; ++axis) {
          window.axes[axis][i] = tracer.velocity[axis];
          background.velocity[axis] += motion.velocity[axis] / window.size;
        }
        background.variance += motion.variance / window.size;
        mass += tracer.mass / window.size;
      }
      for (auto &axis : window.axes) std::fill_n(axis + window.size, kLanes, 1e15f);
      for (const Crowd &crowd : densest_crowds(window, background)) {
        const float speed = kWidths[crowd.width] * std::sqrt(background.variance);
        const float excess =
            (crowd.found - crowd.expected) * mass * stride * near.size() / window.size;
        if (crowd.significance < kLeastSignificance ||
            excess / radius < kLeastBinding * speed * speed)
          continue;
        clumps.push_back({centre, crowd.velocity, radius, speed, 1 - crowd.expected / crowd.found,
                          crowd.significance});
      }
    }
  }
  std::ranges::stable_sort(clumps, std::greater(), &MovingClump::significance);
  return clumps;
}

}  // namespace halofly
