#include "grouping/basins.hpp"

#include <algorithm>

#include "grouping/centre_grid.hpp"
#include "grouping/island_views.hpp"

namespace halofly {
namespace {

// How far cloud-in-cell spreads a point's mass along the diagonal: sqrt(3) cells, rounded up. Each
// higher order of mass assignment adds half a cell.
constexpr double kCloudReach = 1.75, kReachPerOrder = 0.5;
// In cells. No centre draws votes, or excludes others, from farther than this, so that the work on
// an island stays local. Wider haloes are measured as spheres instead.
constexpr double kFarthestInfluence = 7;
// Votes within this share of a halo's radius are for that halo. More would merge neighbours, and
// less would split large haloes, whose votes scatter widely.
constexpr double kVoteRadii = 0.5;
// Masses and radii depend on each other, so they are iterated: at most this often, and only until
// no radius changes by more than this share. Each round costs a pass over the island.
constexpr int kRounds = 3;
constexpr double kSettledRadius = 0.1;

// Guards against a wild output of the network: a vote's offset along an axis, in cells, and the
// logarithm of its mass (e^25 is 7e10 particles).
constexpr float kFarthestVote = 2;
constexpr float kLargestLogMass = 25;
// The model profile that shares out the mass. Its core has a squared radius of kCoreBlur squared
// cells, for the deposit's blur, plus kCoreShare of the halo's squared radius. It tapers off
// towards kProfileRadii radii plus the cloud's reach. A wider profile lets a large halo take more
// of its small neighbours' mass, and a narrower one leaves its own outskirts unclaimed.
constexpr double kCoreBlur = 0.7;
constexpr double kCoreShare = 0.08;
constexpr double kProfileRadii = 1.5;
// Keeps the taper positive, so that a voxel's total density is never 0.
constexpr float kLeastTaper = 1e-3f;

struct Centre : Basin {
  double log_guess = 0;  // The logarithm of the network's own estimate of the mass.
  double radius = 0;
};

Vector nearest_image(const Vector &point, const Vector &origin, double size) {
  Vector offset;
  for (int axis = 0; axis < 3; ++axis) {
    offset[axis] = point[axis] - origin[axis];
    if (std::fabs(offset[axis]) > size / 2) offset[axis] -= size * std::round(offset[axis] / size);
  }
  return offset;
}

Vector place_of(const Voxel &voxel) {
  return {double(voxel.cell[0]), double(voxel.cell[1]), double(voxel.cell[2])};
}

// Each hot cell votes for a point. The hottest go first, and later ones join a centre nearby.
std::vector<Centre> count_votes(const Island &island, const SplitRules &rules) {
  std::vector<const Voxel *> voters;
  for (const Voxel &voxel : island) {
    if (voxel.marks.heat > rules.vote_floor) voters.push_back(&voxel);
  }
  std::ranges::sort(voters, {}, [](const Voxel *v) { return std::pair(-v->marks.heat, v); });
  std::vector<Centre> centres;
  // It files each centre at its first vote, from which the mean strays by less than a reach.
  CentreGrid grid(rules.mesh_size, kFarthestInfluence);
  for (const Voxel *voter : voters) {
    const Marks &marks = voter->marks;
    const double log_mass = std::clamp(marks.log_mass, 0.0f, kLargestLogMass);
    Vector vote = place_of(*voter);
    for (int axis = 0; axis < 3; ++axis) {
      vote[axis] += std::clamp(marks.offset[axis], -kFarthestVote, kFarthestVote);
    }
    // Distances are in units of each centre's reach. A vote that none reaches founds a centre.
    Centre *nearest = nullptr;
    double least = 1;
    grid.for_near(vote, [&](size_t c) {
      const double reach = std::clamp(kVoteRadii * centres[c].radius, rules.vote_reach,
                                      std::max(rules.vote_reach, kFarthestInfluence / 2));
      const double distance =
          squared(nearest_image(vote, centres[c].centre, rules.mesh_size)) / (reach * reach);
      if (distance < least) {
        least = distance;
        nearest = &centres[c];
      }
    });
    if (!nearest) {
      nearest = &centres.emplace_back();
      nearest->centre = vote;
      nearest->first_voter = voter->cell;
      grid.add(vote);
    }
    // A centre's position and log mass are running means of its votes, weighted by heat.
    nearest->score += marks.heat;
    const double share = marks.heat / nearest->score;
    const Vector offset = nearest_image(vote, nearest->centre, rules.mesh_size);
    for (int axis = 0; axis < 3; ++axis) nearest->centre[axis] += share * offset[axis];
    nearest->log_guess += share * (log_mass - nearest->log_guess);
    nearest->mass = std::exp(nearest->log_guess);
    nearest->radius = sphere_radius(nearest->mass, rules.halo_density);
  }
  std::erase_if(centres, [&](const Centre &centre) { return centre.score < rules.least_score; });
  return centres;
}

// Calls `visit(voxel's index, squared distance)` for the island's voxels within `reach`.
template <class Visit>
void for_voxels_near(const Island &island, const Vector &point, double reach, int64_t size,
                     Visit visit) {
  const auto cells_along = [&](int axis) {
    const int64_t first = int64_t(std::ceil(point[axis] - reach));
    return std::pair(first, std::min(int64_t(std::floor(point[axis] + reach)), first + size - 1));
  };
  const auto [first_x, last_x] = cells_along(0);
  const auto [first_y, last_y] = cells_along(1);
  const auto [first_z, last_z] = cells_along(2);
  const auto key = [](const Voxel &voxel) { return cell_key(voxel.cell); };
  for (int64_t x = first_x; x <= last_x; ++x) {
    const uint16_t plane = uint16_t(wrap(x, size));
    const auto in_plane =
        std::ranges::equal_range(island, plane, {}, [](const Voxel &v) { return v.cell[0]; });
    for (int64_t y = first_y; y <= last_y && !in_plane.empty(); ++y) {
      const double across = (x - point[0]) * (x - point[0]) + (y - point[1]) * (y - point[1]);
      if (across >= reach * reach) continue;
      const uint16_t row = uint16_t(wrap(y, size));
      // The row's cells are one run of voxels, or two if they cross the box's edge.
      for (int64_t z = first_z, count; z <= last_z; z += count) {
        const int64_t start = wrap(z, size);
        count = std::min(last_z - z + 1, size - start);
        const uint64_t first = cell_key({plane, row, uint16_t(start)});
        auto voxel = std::ranges::lower_bound(in_plane, first, {}, key);
        for (; voxel != in_plane.end() && key(*voxel) < first + count; ++voxel) {
          const double along = z + (voxel->cell[2] - start) - point[2];
          const float distance = float(across + along * along);
          if (distance < reach * reach) visit(voxel - island.begin(), distance);
        }
      }
    }
  }
}

// Shares each voxel's member mass among the centres, in proportion to the density that a halo of
// each one's mass would have there: a cored profile, blurred by the deposit and cut at its edge.
void share_mass(const Island &island, const SplitRules &rules, std::vector<Centre> &centres) {
  struct Claim {
    uint32_t voxel;
    float density;
  };
  const double blur = kCoreBlur * std::max(rules.assignment, 2) / 2;  // As the variance grows.
  const double cloud_reach = kCloudReach + kReachPerOrder * std::max(rules.assignment - 2, 0);
  // Each centre claims the voxels in its reach, with a density that falls as r^-4 past its core.
  std::vector<Claim> claims;
  claims.reserve(2 * island.size());
  std::vector<size_t> ends;
  std::vector<float> total(island.size());
  for (const Centre &centre : centres) {
    const float core = float(blur + kCoreShare * centre.radius * centre.radius);  // Squared.
    const float peak = float(centre.mass * std::sqrt(core));
    const double reach = std::min<double>(kProfileRadii * centre.radius + cloud_reach, kViewMargin);
    const float per_limit = float(1 / (reach * reach));
    for_voxels_near(island, centre.centre, reach, rules.mesh_size, [&](size_t v, float distance) {
      const float spread = core + distance, edge = std::max(1 - distance * per_limit, kLeastTaper);
      const float density = peak * edge * edge * edge / (spread * spread);
      claims.push_back({uint32_t(v), density});
      total[v] += density;
    });
    ends.push_back(claims.size());
  }
  // Each voxel's member mass is divided in proportion to the claims on it.
  std::vector<double> sums(centres.size());
  for (size_t c = 0, i = 0; c < centres.size(); ++c) {
    for (; i < ends[c]; ++i) {
      const auto [v, density] = claims[i];
      sums[c] += density / total[v] * island[v].mass * island[v].marks.fraction;
    }
  }
  // The new mass is a geometric mean of the network's estimate and this sum. The estimate
  // dominates below `trusted_mass`, where a halo has few cells, and the sum above it.
  for (size_t c = 0; c < centres.size(); ++c) {
    Centre &centre = centres[c];
    const double trust = 1 / (1 + std::exp(centre.log_guess) / rules.trusted_mass);
    centre.mass =
        std::exp(trust * centre.log_guess + (1 - trust) * std::log(std::max(sums[c], 1.0)));
    centre.radius = sphere_radius(centre.mass, rules.halo_density);
  }
}

// From the largest down, keeps the centres that lie outside every halo kept so far.
void drop_enclosed(const SplitRules &rules, std::vector<Centre> &centres) {
  std::ranges::stable_sort(centres, std::greater(), &Centre::mass);
  std::vector<Centre> host_haloes;
  CentreGrid grid(rules.mesh_size, kFarthestInfluence);
  for (const Centre &centre : centres) {
    bool is_enclosed = false;
    grid.for_near(centre.centre, [&](size_t h) {
      const Centre &larger = host_haloes[h];
      const double reach = std::min(rules.exclusion * larger.radius, kFarthestInfluence);
      is_enclosed |=
          squared(nearest_image(centre.centre, larger.centre, rules.mesh_size)) < reach * reach;
    });
    if (is_enclosed) continue;
    host_haloes.push_back(centre);
    grid.add(centre.centre);
  }
  centres = std::move(host_haloes);
}

}  // namespace

std::vector<Basin> split_island(const Island &island, const SplitRules &rules) {
  std::vector<Centre> centres = count_votes(island, rules);
  for (int round = 0; round < kRounds && !centres.empty(); ++round) {
    const auto before = centres;
    share_mass(island, rules, centres);
    const bool settled =
        std::ranges::equal(before, centres, [](const Centre &old, const Centre &now) {
          return std::fabs(now.radius / old.radius - 1) < kSettledRadius;
        });
    // A centre that was dropped now would take its share of the mass with it.
    if (round + 1 == kRounds) break;
    drop_enclosed(rules, centres);
    if (settled && centres.size() == before.size()) break;
  }
  return {centres.begin(), centres.end()};
}

}  // namespace halofly
