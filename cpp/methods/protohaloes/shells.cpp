#include "methods/protohaloes/shells.hpp"

#include <optional>

#include "grouping/whole_islands.hpp"
#include "spatial/sphere_index.hpp"

namespace halofly {
namespace {

constexpr int kShells = 48;
// Smaller spheres hold under 8 cells.
constexpr double kLeastRadius = 1.25;
// The cut of Berger & Stein (2019) is nearly flat beyond this radius, and ours is flat.
constexpr double kSteadyRadius = 6.7;
// Sums are in integers, so that their order does not matter.
constexpr double kSteps = 1 << 16;

enum State : uint8_t { kFree, kBorder, kTaken };

struct Tally {
  int64_t count = 0, sum = 0;

  void add(float value) { ++count, sum += std::llrint(value * kSteps); }
  double mean() const { return sum / kSteps / double(count); }
};

// Collective. For each sphere, `kTallies` tallies that `visit(sphere, index, distance, tallies)`
// fills from the cells in it, on whichever ranks hold them.
template <size_t kTallies, class Visit>
auto tally_in_spheres(Communicator &ranks, const Slabs &slabs, const std::vector<Sphere> &spheres,
                      Visit visit) {
  using Tallies = std::array<Tally, kTallies>;
  const auto span_of = [](const Sphere &sphere, int axis) {
    return std::pair(int64_t(std::ceil(sphere.centre[axis] - sphere.radius)),
                     int64_t(std::floor(sphere.centre[axis] + sphere.radius)));
  };
  Parcels<Sphere> questions;
  Parcels<size_t> askers;
  for (size_t s = 0; s < spheres.size(); ++s) {
    for (auto [x, last] = span_of(spheres[s], 0); x <= last; ++x) {
      const int owner = slabs.owner(wrap(x, slabs.side()));
      if (!askers[owner].empty() && askers[owner].back() == s) continue;
      questions[owner].push_back(spheres[s]);
      askers[owner].push_back(s);
    }
  }
  questions = ranks.exchange(std::move(questions));
  Parcels<Tallies> answers;
  const int64_t side = slabs.side();
  for (const auto &[r, asked] : questions) {
    for (const Sphere &sphere : asked) {
      Tallies &tallies = answers[r].emplace_back();
      const Vector &centre = sphere.centre;
      for (auto [x, last_x] = span_of(sphere, 0); x <= last_x; ++x) {
        if (slabs.owner(wrap(x, side)) != ranks.rank()) continue;
        for (auto [y, last_y] = span_of(sphere, 1); y <= last_y; ++y) {
          const int64_t row = slabs.index(wrap(x, side), wrap(y, side), 0);
          for (auto [z, last_z] = span_of(sphere, 2); z <= last_z; ++z) {
            const double apart = squared({x - centre[0], y - centre[1], z - centre[2]});
            if (apart >= sphere.radius * sphere.radius) continue;
            visit(sphere, row + wrap(z, side), std::sqrt(apart), tallies);
          }
        }
      }
    }
  }
  answers = ranks.exchange(std::move(answers));
  std::vector<Tallies> totals(spheres.size());
  for (const auto &[r, answered] : answers) {
    for (size_t a = 0; a < answered.size(); ++a) {
      for (size_t t = 0; t < kTallies; ++t) {
        totals[askers[r][a]][t].count += answered[a][t].count;
        totals[askers[r][a]][t].sum += answered[a][t].sum;
      }
    }
  }
  return totals;
}

// Collective. A voxel's mass is its height, and its heat is 1 on a patch's border.
std::vector<Island> regions_above(Team team, const Slabs &slabs, const Field &height,
                                  const std::vector<State> &states, double level) {
  const Tiling tiling(slabs.side());
  std::vector<Bins<Voxel>> bins(1);
  for (int64_t index = 0, side = slabs.side(); index < int64_t(height.size()); ++index) {
    if (height[index] <= level || states[index] == kTaken) continue;
    const Cell cell = {uint16_t(slabs.first() + index / side / side), uint16_t(index / side % side),
                       uint16_t(index % side)};
    bins[0][tiling.tile_of(cell)].push_back(
        {cell, height[index], {0, float(states[index] == kBorder), {}, 0}});
  }
  return find_islands(team, tiling, std::move(bins), 6);
}

double radius_for(double height, const ShellRules &rules) {
  const auto &heights = rules.heights, &radii = rules.radii;
  const size_t above = std::ranges::upper_bound(heights, height) - heights.begin();
  if (above == 0) return radii.front();
  if (above == heights.size()) return radii.back() + height - heights.back();
  return std::lerp(radii[above - 1], radii[above],
                   (height - heights[above - 1]) / (heights[above] - heights[above - 1]));
}

// The widest that the patch about a region may be. A region that is highest on the border of an
// earlier patch is only that one's flank.
std::optional<Sphere> widest_patch(const Island &region, int64_t side, double level,
                                   const ShellRules &rules) {
  const Voxel &top = *std::ranges::max_element(region, {}, &Voxel::mass);
  if (top.marks.heat > 0) return {};
  Vector centre{};
  double total = 0;
  for (const Voxel &voxel : region) {
    total += voxel.mass - level;
    for (int axis = 0; axis < 3; ++axis) {
      centre[axis] +=
          (voxel.mass - level) * std::remainder(voxel.cell[axis] - top.cell[axis], side);
    }
  }
  for (int axis = 0; axis < 3; ++axis) centre[axis] = top.cell[axis] + centre[axis] / total;
  return Sphere{centre, std::min(radius_for(top.mass, rules), kWidestRadius * side)};
}

double shell_width(const Sphere &sphere) { return std::max(0.5, sphere.radius / (kShells - 1)); }

// Collective.
void cut_at_shells(Communicator &ranks, const Slabs &slabs, const Field &probability,
                   const std::vector<State> &states, const ShellRules &rules,
                   std::vector<Sphere> &patches) {
  const auto profiles = tally_in_spheres<kShells>(
      ranks, slabs, patches, [&](const Sphere &sphere, int64_t cell, double apart, auto &shells) {
        if (states[cell] != kTaken) shells[int(apart / shell_width(sphere))].add(probability[cell]);
      });
  for (size_t p = 0; p < patches.size(); ++p) {
    for (int shell = 0; shell < kShells; ++shell) {
      const double radius = shell * shell_width(patches[p]);
      const double cut = rules.cut + rules.cut_slope * std::min(radius, kSteadyRadius);
      if (profiles[p][shell].count == 0 || profiles[p][shell].mean() >= cut) continue;
      patches[p].radius = radius;
      break;
    }
  }
  std::erase_if(patches, [](const Sphere &patch) { return patch.radius < kLeastRadius; });
}

// Collective.
std::vector<Sphere> outermost(Team team, const std::vector<Sphere> &patches, int64_t side) {
  struct Extent {
    Position position;
    double reach;
  };
  std::vector<Extent> extents;
  for (const auto &[centre, radius] : patches) {
    extents.push_back(
        {{to_ticks(centre[0] / side), to_ticks(centre[1] / side), to_ticks(centre[2] / side)},
         radius / side * kTicksPerBox});
  }
  const auto index = index_for_points(team, RegionGrid(side / 4.0, {}), extents, extents);
  std::vector<Sphere> kept;
  for (size_t p = 0; p < patches.size(); ++p) {
    bool enclosed = false;
    index.for_spheres_at(extents[p].position, [&](const Extent &other, double) {
      enclosed |=
          std::pair(other.reach, other.position) > std::pair(extents[p].reach, extents[p].position);
    });
    if (!enclosed) kept.push_back(patches[p]);
  }
  return kept;
}

}  // namespace

std::vector<Sphere> find_patches(Team team, const Slabs &slabs, const Field &probability,
                                 const Field &height, const ShellRules &rules) {
  std::vector<State> states(slabs.cells(), kFree);
  std::vector<Sphere> found;
  for (const double level : rules.levels) {
    std::vector<Sphere> patches;
    for (const Island &region : regions_above(team, slabs, height, states, level)) {
      if (const auto patch = widest_patch(region, slabs.side(), level, rules))
        patches.push_back(*patch);
    }
    cut_at_shells(team.ranks, slabs, probability, states, rules, patches);
    patches = outermost(team, patches, slabs.side());
    found.insert(found.end(), patches.begin(), patches.end());
    for (Sphere &patch : patches) patch.radius += rules.border;
    tally_in_spheres<1>(
        team.ranks, slabs, patches, [&](const Sphere &wider, int64_t cell, double apart, auto &) {
          states[cell] =
              std::max(states[cell], apart < wider.radius - rules.border ? kTaken : kBorder);
        });
  }
  return found;
}

std::vector<double> means_in(Team team, const Slabs &slabs, const std::vector<Sphere> &spheres,
                             const Field &field) {
  const auto add = [&](const Sphere &, int64_t cell, double, auto &all) {
    all[0].add(field[cell]);
  };
  std::vector<double> means;
  for (const auto &[all] : tally_in_spheres<1>(team.ranks, slabs, spheres, add))
    means.push_back(all.mean());
  return means;
}

}  // namespace halofly
