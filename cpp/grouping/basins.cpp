#include "grouping/basins.hpp"

#include <algorithm>

#include "grouping/centre_grid.hpp"
#include "grouping/island_views.hpp"
#include "support/radix_sort.hpp"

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

struct Centre : Basin {
  double log_guess = 0;  // The logarithm of the network's own estimate of the mass.
  double radius = 0;
  double per_squared_reach = 0;  // For votes.
};

Vector nearest_image(const Vector &point, const Vector &origin, const MeshShape &mesh) {
  Vector offset;
  for (int axis = 0; axis < 3; ++axis) {
    const double size = double(mesh[axis]);
    offset[axis] = point[axis] - origin[axis];
    if (std::fabs(offset[axis]) > size / 2) offset[axis] -= size * std::round(offset[axis] / size);
  }
  return offset;
}

Vector place_of(const Voxel &voxel) {
  return {double(voxel.cell[0]), double(voxel.cell[1]), double(voxel.cell[2])};
}

// Each hot cell votes for a point. The hottest go first, and later ones join a centre nearby.
std::vector<Centre> count_votes(std::span<const Voxel> island, const SplitRules &rules) {
  std::vector<Keyed<const Voxel *>> voters(island.size() + 1);
  size_t count = 0;
  double heat = 0;
  for (const Voxel &voxel : island) {
    const bool votes = voxel.marks.heat > rules.vote_floor;
    voters[count] = {~std::bit_cast<uint32_t>(voxel.marks.heat), &voxel};
    count += votes;
    heat += votes * voxel.marks.heat;
  }
  if (heat < rules.least_score) return {};
  voters.resize(count);
  sort_by_keys(voters, std::less());
  const double farthest_reach = std::max(rules.vote_reach, kFarthestInfluence / 2);
  const double log_unit_radius = std::log(kUnitSphereVolume * rules.halo_density);
  std::vector<Centre> centres;
  // It files each centre at its first vote, from which the mean strays by less than a reach.
  CentreGrid grid(rules.mesh, kFarthestInfluence);
  for (const auto &[key, voter] : voters) {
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
      const double distance = squared(nearest_image(vote, centres[c].centre, rules.mesh)) *
                              centres[c].per_squared_reach;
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
    const Vector offset = nearest_image(vote, nearest->centre, rules.mesh);
    for (int axis = 0; axis < 3; ++axis) nearest->centre[axis] += share * offset[axis];
    nearest->log_guess += share * (log_mass - nearest->log_guess);
    nearest->radius = std::exp(float(nearest->log_guess - log_unit_radius) / 3);
    const double reach = std::clamp(kVoteRadii * nearest->radius, rules.vote_reach, farthest_reach);
    nearest->per_squared_reach = 1 / (reach * reach);
  }
  std::erase_if(centres, [&](const Centre &centre) { return centre.score < rules.least_score; });
  for (Centre &centre : centres) centre.mass = std::exp(centre.log_guess);
  return centres;
}

// Shares each voxel's member mass among the centres, in proportion to the density that a halo of
// each one's mass would have there: a cored profile, blurred by the deposit and cut at its edge.
void share_mass(MassSharing &sharing, const SplitRules &rules, std::vector<Centre> &centres) {
  const double blur = kCoreBlur * std::max(rules.assignment, 2) / 2;  // As the variance grows.
  const double cloud_reach = kCloudReach + kReachPerOrder * std::max(rules.assignment - 2, 0);
  std::vector<Claimant> claimants;
  claimants.reserve(centres.size());
  for (const Centre &centre : centres) {
    const float core = float(blur + kCoreShare * centre.radius * centre.radius);  // Squared.
    const double reach = std::min<double>(kProfileRadii * centre.radius + cloud_reach, kViewMargin);
    claimants.push_back({centre.centre, float(centre.mass * std::sqrt(core)), core, float(reach)});
  }
  const auto sums = sharing.share(claimants);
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
  if (centres.size() == 1) return;
  std::ranges::stable_sort(centres, std::greater(), &Centre::mass);
  std::vector<Centre> host_haloes;
  CentreGrid grid(rules.mesh, kFarthestInfluence);
  for (const Centre &centre : centres) {
    bool is_enclosed = false;
    grid.for_near(centre.centre, [&](size_t h) {
      const Centre &larger = host_haloes[h];
      const double reach = std::min(rules.exclusion * larger.radius, kFarthestInfluence);
      is_enclosed |=
          squared(nearest_image(centre.centre, larger.centre, rules.mesh)) < reach * reach;
    });
    if (is_enclosed) continue;
    host_haloes.push_back(centre);
    grid.add(centre.centre);
  }
  centres = std::move(host_haloes);
}

}  // namespace

std::vector<Basin> split_island(std::span<const Voxel> island, const SplitRules &rules,
                                MassSharing &sharing) {
  std::vector<Centre> centres = count_votes(island, rules);
  if (centres.empty()) return {};
  sharing.assign(island, rules.mesh);
  for (int round = 0; round < kRounds; ++round) {
    const auto before = centres;
    share_mass(sharing, rules, centres);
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
