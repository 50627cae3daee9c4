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
constexpr double kSettledRadius = 0.1;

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
  const auto cells_along = [&](int axis) {
    const int64_t first = int64_t(std::ceil(point[axis] - reach));
    return std::pair(first, std::min(int64_t(std::floor(point[axis] + reach)), first + size - 1));
  };
  const auto [first_x, last_x] = cells_along(0);
  const auto [first_y, last_y] = cells_along(1);
  const float own_z = float(point[2] - size * std::floor(point[2] / size));
  const float limit = float(reach * reach), side = float(size);
  for (int64_t x = first_x; x <= last_x; ++x) {
    const uint16_t plane = uint16_t(wrap(x, size));
    const float across = float((x - point[0]) * (x - point[0]));
    // The rows are one run of voxels, or two if they cross the box's edge.
    for (int64_t y = first_y, rows; y <= last_y; y += rows) {
      const int64_t row = wrap(y, size);
      rows = std::min(last_y - y + 1, size - row);
      const float own_y = float(point[1] - (y - row));
      auto voxel = std::ranges::lower_bound(island, cell_key({plane, uint16_t(row), 0}), {},
                                            [](const Voxel &v) { return cell_key(v.cell); });
      for (; voxel != island.end() && voxel->cell[0] == plane && voxel->cell[1] < row + rows;
           ++voxel) {
        const float dy = voxel->cell[1] - own_y, direct = std::fabs(voxel->cell[2] - own_z);
        const float dz = std::min(direct, side - direct), distance = across + dy * dy + dz * dz;
        if (distance < limit) visit(voxel - island.begin(), distance);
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
  std::vector<Claim> claims;
  claims.reserve(2 * island.size());
  std::vector<size_t> ends;
  std::vector<float> total(island.size());
  for (const Centre &centre : centres) {
    const float core = float(0.7 + 0.08 * centre.radius * centre.radius);  // Squared.
    const float peak = float(centre.mass * std::sqrt(core));
    const double reach = 1.5 * centre.radius + kCloudReach;
    const float per_limit = float(1 / (reach * reach));
    for_voxels_near(island, centre.centre, reach, rules.mesh_size, [&](size_t v, float distance) {
      const float spread = core + distance, edge = std::max(1 - distance * per_limit, 1e-3f);
      const float density = peak * edge * edge * edge / (spread * spread);
      claims.push_back({uint32_t(v), density});
      total[v] += density;
    });
    ends.push_back(claims.size());
  }
  std::vector<double> sums(centres.size());
  for (size_t c = 0, i = 0; c < centres.size(); ++c) {
    for (; i < ends[c]; ++i) {
      const auto [v, density] = claims[i];
      sums[c] += density / total[v] * island[v].mass * island[v].marks.fraction;
    }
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
    const auto before = centres;
    share_mass(island, rules, centres);
    const bool settled =
        std::ranges::equal(before, centres, [](const Centre &old, const Centre &now) {
          return std::fabs(now.radius / old.radius - 1) < kSettledRadius;
        });
    if (round + 1 == kRounds) break;
    drop_enclosed(rules, centres);
    if (settled && centres.size() == before.size()) break;
  }
  return {centres.begin(), centres.end()};
}

}  // namespace halofly
