#include "grouping/basins.hpp"

#include <algorithm>

namespace halofly {
namespace {

// How far cloud-in-cell spreads a point's mass along the diagonal.
constexpr double kCloudReach = 1.75;
// Votes within this share of a halo's radius are for that halo.
constexpr double kVoteRadii = 0.5;
// Masses and radii depend on each other; they settle within this many rounds.
constexpr int kRounds = 3;

struct Centre : Basin {
  double log_guess = 0;  // The network's own estimate of the mass.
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
  for (const Voxel *voter : voters) {
    const Marks &marks = voter->marks;
    const double log_mass = std::clamp(marks.log_mass, 0.0f, 25.0f);
    Vector vote = place_of(*voter);
    for (int axis = 0; axis < 3; ++axis) vote[axis] += std::clamp(marks.offset[axis], -2.0f, 2.0f);
    Centre *nearest = nullptr;
    double least = 1;
    for (Centre &centre : centres) {
      const double reach = std::max(rules.vote_reach, kVoteRadii * centre.radius);
      const double distance =
          squared(nearest_image(vote, centre.centre, rules.mesh_size)) / (reach * reach);
      if (distance < least) {
        least = distance;
        nearest = &centre;
      }
    }
    if (!nearest) {
      nearest = &centres.emplace_back();
      nearest->centre = vote;
    }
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
  const int64_t first = int64_t(std::ceil(point[0] - reach));
  const int64_t last = std::min(int64_t(std::floor(point[0] + reach)), first + size - 1);
  for (int64_t x = first; x <= last; ++x) {
    const auto plane = std::ranges::equal_range(
        island, wrap(x, size), {}, [](const Voxel &voxel) { return int64_t(voxel.cell[0]); });
    for (const Voxel &voxel : plane) {
      const double distance = squared(nearest_image(place_of(voxel), point, size));
      if (distance < reach * reach) visit(&voxel - island.data(), distance);
    }
  }
}

// Shares each voxel's member mass among the centres, in proportion to the density that a halo of
// each one's mass would have there: a cored profile, blurred by the deposit and cut at its edge.
void share_mass(const Island &island, const SplitRules &rules, std::vector<Centre> &centres) {
  struct Claim {
    size_t centre, voxel;
    double density;
  };
  std::vector<Claim> claims;
  std::vector<double> total(island.size());
  for (size_t c = 0; c < centres.size(); ++c) {
    const Centre &centre = centres[c];
    const double core = 0.7 + 0.08 * centre.radius * centre.radius;  // Squared.
    const double peak = centre.mass / (core * std::sqrt(core));
    const double reach = 1.5 * centre.radius + kCloudReach;
    for_voxels_near(island, centre.centre, reach, rules.mesh_size, [&](size_t v, double distance) {
      const double fall = core / (core + distance), edge = 1 - distance / (reach * reach);
      claims.push_back({c, v, peak * fall * fall * edge * edge * edge});
      total[v] += claims.back().density;
    });
  }
  std::vector<double> sums(centres.size());
  for (const auto &[c, v, density] : claims) {
    if (density > 0) sums[c] += density / total[v] * island[v].mass * island[v].marks.fraction;
  }
  for (size_t c = 0; c < centres.size(); ++c) {
    Centre &centre = centres[c];
    const double trust = 1 / (1 + std::exp(centre.log_guess) / rules.trusted_mass);
    centre.mass =
        std::exp(trust * centre.log_guess + (1 - trust) * std::log(std::max(sums[c], 1.0)));
    centre.radius = sphere_radius(centre.mass, rules.halo_density);
  }
}

void drop_enclosed(const SplitRules &rules, std::vector<Centre> &centres) {
  std::ranges::stable_sort(centres, std::greater(), &Centre::mass);
  std::vector<Centre> hosts;
  for (const Centre &centre : centres) {
    const bool enclosed = std::ranges::any_of(hosts, [&](const Centre &host) {
      const double reach = rules.exclusion * host.radius;
      return squared(nearest_image(centre.centre, host.centre, rules.mesh_size)) < reach * reach;
    });
    if (!enclosed) hosts.push_back(centre);
  }
  centres = std::move(hosts);
}

}  // namespace

std::vector<Basin> split_island(const Island &island, const SplitRules &rules) {
  std::vector<Centre> centres = count_votes(island, rules);
  for (int round = 0; round < kRounds && !centres.empty(); ++round) {
    if (round > 0) drop_enclosed(rules, centres);
    share_mass(island, rules, centres);
    if (centres.size() == 1 && centres[0].mass < rules.trusted_mass) break;
  }
  return {centres.begin(), centres.end()};
}

}  // namespace halofly
