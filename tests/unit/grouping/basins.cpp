// Basins of islands whose marks are exact, and the sharing of mass against its formula.
#include "grouping/basins.hpp"

#include <numeric>

#include "grouping/mass_sharing.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

constexpr int kMesh = 40;
// So that a mass comes from the cells, and not from the network's guess.
constexpr double kNoTrust = 1e-9;
const SplitRules kRules = {.mesh = kMesh,
                           .halo_density = 25,
                           .vote_floor = 0.01,
                           .vote_reach = 0.9,
                           .least_score = 0.2,
                           .exclusion = 1,
                           .trusted_mass = kNoTrust};

Vector offset_to(const Vector &point, const Vector &origin) {
  Vector offset;
  for (int axis = 0; axis < 3; ++axis) {
    offset[axis] = nearest_image(point[axis] - origin[axis], kMesh);
  }
  return offset;
}

Vector place_of(const Cell &cell) { return {double(cell[0]), double(cell[1]), double(cell[2])}; }

struct Ball {
  Vector centre;
  double mass, score = 1;
};

// Each ball's mass and heat fill the eight cells around its centre, as by cloud-in-cell.
std::vector<Voxel> island_of(const std::vector<Ball> &balls) {
  std::vector<Voxel> voxels;
  for (const auto &[centre, mass, score] : balls) {
    for (int corner = 0; corner < 8; ++corner) {
      Voxel &voxel = voxels.emplace_back();
      double share = 1;
      for (int axis = 0; axis < 3; ++axis) {
        const int cell = int(centre[axis]) + (corner >> axis & 1);
        voxel.cell[axis] = uint16_t(cell % kMesh);
        voxel.marks.offset[axis] = float(centre[axis] - cell);
        share *= 1 - std::fabs(centre[axis] - cell);
      }
      voxel.mass = float(share * mass);
      voxel.marks.fraction = 1;
      voxel.marks.heat = float(share * score);
      voxel.marks.log_mass = float(std::log(mass));
    }
  }
  sort_voxels(voxels);
  return voxels;
}

void check_basin(const Basin &basin, const Ball &ball) {
  CHECK(squared(offset_to(basin.centre, ball.centre)) < 1e-10);
  CHECK(basin.mass == doctest::Approx(ball.mass).epsilon(1e-4));
  CHECK(basin.score == doctest::Approx(ball.score));
}

}  // namespace

TEST_CASE("one halo's votes give its centre and its mass, on the box's corner too") {
  for (const Ball ball : {Ball{{10.3, 20.6, 30.4}, 100}, {{39.3, 39.6, 39.4}, 5000, 0.7}}) {
    const auto basins = split_island(island_of({ball}), kRules);
    REQUIRE(basins.size() == 1);
    check_basin(basins[0], ball);
    for (int axis = 0; axis < 3; ++axis) {
      CHECK(basins[0].first_voter[axis] == std::lround(ball.centre[axis]) % kMesh);
    }
  }
}

TEST_CASE("a centre with too little heat is no halo") {
  CHECK(split_island(island_of({{{5.5, 5.5, 5.5}, 100, 0.19}}), kRules).empty());
  CHECK(split_island(island_of({{{5.5, 5.5, 5.5}, 100, 0.21}}), kRules).size() == 1);
}

TEST_CASE("twins across the boundary get half of the mass each") {
  const Ball one = {{38.5, 5.5, 5.5}, 100}, other = {{0.5, 5.5, 5.5}, 100};
  auto basins = split_island(island_of({one, other}), kRules);
  REQUIRE(basins.size() == 2);
  std::ranges::sort(basins, std::greater(), &Basin::centre);
  check_basin(basins[0], one);
  check_basin(basins[1], other);
}

TEST_CASE("a halo inside a larger one's radius gives it its mass, and one outside stays") {
  const Ball host = {{10.5, 10.5, 10.5}, 6500};  // Its radius is 4 cells.
  const auto inside = split_island(island_of({host, {{13.5, 10.5, 10.5}, 50}}), kRules);
  REQUIRE(inside.size() == 1);
  check_basin(inside[0], {host.centre, 6550});
  const auto outside = split_island(island_of({host, {{15.5, 10.5, 10.5}, 50}}), kRules);
  REQUIRE(outside.size() == 2);
  CHECK(outside[0].mass + outside[1].mass == doctest::Approx(6550).epsilon(1e-4));
}

TEST_CASE("at the trusted mass, the guess and the cells count alike") {
  auto island = island_of({{{5.5, 5.5, 5.5}, 30}});
  for (Voxel &voxel : island) voxel.mass *= 4;
  SplitRules rules = kRules;
  rules.trusted_mass = 30;
  CHECK(split_island(island, rules).at(0).mass == doctest::Approx(60));
}

TEST_CASE("mass is shared in proportion to the claimants' profiles") {
  Random random(2);
  std::vector<Voxel> island;
  for (uint16_t x = 0; x < kMesh; ++x) {
    for (uint16_t y = 0; y < kMesh; ++y) {
      for (uint16_t z = 0; z < kMesh; ++z) {
        if (random.uniform() > 0.2) continue;
        island.push_back({{x, y, z}, float(random.uniform(1, 9)), {}});
        island.back().marks.fraction = float(random.uniform());
      }
    }
  }
  std::vector<Claimant> claimants(30);
  for (auto &[centre, peak, core, reach] : claimants) {
    for (double &along : centre) along = random.uniform(0, kMesh);
    peak = float(random.uniform(10, 1000));
    core = float(random.uniform(0.7, 3));
    reach = float(random.uniform(2, 12));
  }
  std::vector<double> expected(claimants.size());
  for (const Voxel &voxel : island) {
    std::vector<double> densities;
    for (const auto &[centre, peak, core, reach] : claimants) {
      const double d = squared(offset_to(place_of(voxel.cell), centre));
      const double taper = std::max(1 - d / (reach * reach), 0.0);
      densities.push_back(peak * std::pow(taper, 3) / std::pow(core + d, 2));
    }
    const double total = std::reduce(densities.begin(), densities.end());
    for (size_t c = 0; c < claimants.size() && total > 0; ++c) {
      expected[c] += voxel.mass * voxel.marks.fraction * densities[c] / total;
    }
  }
  MassSharing sharing;
  sharing.assign(island, kMesh);
  const auto ours = sharing.share(claimants);
  for (size_t c = 0; c < claimants.size(); ++c) {
    CHECK(ours[c] == doctest::Approx(expected[c]).epsilon(1e-3));
  }
}

}  // namespace halofly::unit
