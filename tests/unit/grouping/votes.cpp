// The centres of islands whose marks are exact, and the profile of cells against its formula.
#include "grouping/votes.hpp"

#include "grouping/cell_profile.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

constexpr int kMesh = 40;
const VoteRules kRules = {
    .mesh = kMesh, .halo_density = 25, .vote_floor = 0.01, .vote_reach = 0.9, .least_heat = 0.2};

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

void check_centre(const Centre &centre, const Ball &ball) {
  CHECK(squared(offset_to(centre.place, ball.centre)) < 1e-10);
  CHECK(std::exp(centre.log_guess) == doctest::Approx(ball.mass).epsilon(1e-4));
  CHECK(centre.heat == doctest::Approx(ball.score));
}

}  // namespace

TEST_CASE("one halo's votes give its centre and its guess, on the box's corner too") {
  for (const Ball ball : {Ball{{10.3, 20.6, 30.4}, 100}, {{39.3, 39.6, 39.4}, 5000, 0.7}}) {
    const auto centres = count_votes(island_of({ball}), kRules);
    REQUIRE(centres.size() == 1);
    check_centre(centres[0], ball);
    for (int axis = 0; axis < 3; ++axis) {
      CHECK(centres[0].first_voter[axis] == std::lround(ball.centre[axis]) % kMesh);
    }
  }
}

TEST_CASE("a centre with too little heat is not proposed") {
  CHECK(count_votes(island_of({{{5.5, 5.5, 5.5}, 100, 0.19}}), kRules).empty());
  CHECK(count_votes(island_of({{{5.5, 5.5, 5.5}, 100, 0.21}}), kRules).size() == 1);
}

TEST_CASE("twins across the boundary keep a centre each") {
  const Ball one = {{38.5, 5.5, 5.5}, 100}, other = {{0.5, 5.5, 5.5}, 100};
  auto centres = count_votes(island_of({one, other}), kRules);
  REQUIRE(centres.size() == 2);
  std::ranges::sort(centres, std::greater(), &Centre::place);
  check_centre(centres[0], one);
  check_centre(centres[1], other);
}

TEST_CASE("a profile's spheres hold each voxel by the share of its shell that lies within") {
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
  IslandProfiler profiler;
  profiler.assign(island, kMesh);
  for (int trial = 0; trial < 30; ++trial) {
    const Vector centre = {random.uniform(0, kMesh), random.uniform(0, kMesh),
                           random.uniform(0, kMesh)};
    const double radius = int(random.uniform(2, 22)) / 2.0;
    double mass = 0, member_mass = 0, moment = 0;
    for (const Voxel &voxel : island) {
      const Vector offset = offset_to(place_of(voxel.cell), centre);
      const double inside =
          voxel.mass * std::clamp(radius + 0.5 - std::sqrt(squared(offset)), 0.0, 1.0);
      mass += inside, member_mass += inside * voxel.marks.fraction, moment += inside * offset[1];
    }
    const auto sums = profiler.about(centre, radius + 1).within(radius);
    CHECK(sums[CellProfile::kMass] == doctest::Approx(mass).epsilon(1e-4));
    CHECK(sums[CellProfile::kMemberMass] == doctest::Approx(member_mass).epsilon(1e-4));
    CHECK(std::fabs(sums[CellProfile::kMomentY] - moment) < 1e-4 * (1 + mass * radius));
  }
}

}  // namespace halofly::unit
