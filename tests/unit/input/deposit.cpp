// The deposit, against B-splines that are summed particle by particle.
#include "input/deposit.hpp"

#include <map>

#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

struct Grain {
  Vector position;  // In a box of side 1.
  double mass;
};
using Masses = std::map<Cell, double>;

// By de Boor's recursion, which the core does not use.
double spline(int order, double x) {
  if (order == 1) return x >= -0.5 && x < 0.5;
  return ((order / 2.0 + x) * spline(order - 1, x + 0.5) +
          (order / 2.0 - x) * spline(order - 1, x - 0.5)) /
         (order - 1);
}

Masses brute_force(const std::vector<Grain> &grains, int mesh, int order) {
  Masses masses;
  for (const auto &[position, mass] : grains) {
    for (int i = 0; i < 64; ++i) {
      Cell cell;
      double share = mass;
      for (int axis = 0; axis < 3; ++axis) {
        const int at = int(position[axis] * mesh) - 1 + (i >> 2 * axis & 3);
        cell[axis] = uint16_t((at + mesh) % mesh);
        share *= spline(order, position[axis] * mesh - at);
      }
      if (share > 0) masses[cell] += share;
    }
  }
  return masses;
}

// Collective. The cells of all ranks.
Masses deposited(const std::vector<Grain> &own, const Tiling &tiling, int order, double scale = 1,
                 float floor = 0) {
  halofly_particles array = HALOFLY_PARTICLES_INIT;
  array.count = std::ssize(own);
  if (!own.empty()) {
    array.position = {&own[0].position, HALOFLY_FLOAT64, sizeof(Grain), 0};
    array.mass = {&own[0].mass, HALOFLY_FLOAT64, sizeof(Grain), 0};
  }
  ParticleView particles({&array, 1}, {{0.3, 0.7, 0.7}, 1, 1000}, {});
  particles.check_values(team());
  TileFiller filler(tiling, {}, team().threads.size());
  deposit_heavy_cells(team(), particles, order, scale, floor, filler);
  std::vector<TileFiller::HeavyCell> cells;
  for (const Tile &tile : std::move(filler).deliver(team().ranks).tiles) {
    const auto origin = tiling.origin(tile.index);
    for (const TileCell &cell : joined(tile.parts)) {
      const auto at = [&](int axis) { return uint16_t(origin[axis] + cell.along(axis)); };
      cells.push_back({{at(0), at(1), at(2)}, cell.mass});
    }
  }
  Masses masses;
  for (const auto &[cell, mass] : from_all_ranks(cells)) masses[cell] += mass;
  return masses;
}

// Half of the coordinates are within two cells of a tile's face. All are whole numbers of ticks.
std::vector<Grain> random_grains(int mesh) {
  Random random(mesh);
  std::vector<Grain> grains(2500);
  for (auto &[position, mass] : grains) {
    for (double &along : position) {
      const double anywhere = random.uniform(0, mesh);
      const double face = int(anywhere) / kSmallTileSide * kSmallTileSide + random.uniform(-2, 2);
      along = to_ticks((random.bits() % 2 ? anywhere : face) / mesh) / kTicksPerBox;
    }
    mass = float(random.uniform(0.1, 3));
  }
  return grains;
}

double largest_error(Masses ours, const Masses &expected) {
  for (const auto &[cell, mass] : expected) ours[cell] = (ours[cell] - mass) / (1 + mass);
  double largest = 0;
  for (const auto &[cell, error] : ours) largest = std::max(largest, std::fabs(error));
  return largest;
}

}  // namespace

TEST_CASE("each scheme of assignment gives the sum of its splines") {
  for (const int order : {HALOFLY_NGP, HALOFLY_CIC, HALOFLY_TSC, HALOFLY_PCS}) {
    for (const auto &[mesh, side] :
         {std::pair(4, kTileSide), {65, kTileSide}, {98, kSmallTileSide}}) {
      CAPTURE(order);
      CAPTURE(mesh);
      const auto grains = random_grains(mesh);
      const Masses ours = deposited(own_share(grains), Tiling(mesh, side), order);
      CHECK(largest_error(ours, brute_force(grains, mesh, order)) < 1e-6);
    }
  }
}

TEST_CASE("no bit of a deposit depends on the particles' order, ranks or tiles") {
  auto grains = random_grains(70);
  const Masses first = deposited(own_share(grains), Tiling(70), HALOFLY_TSC);
  std::ranges::reverse(grains);
  if (team().ranks.rank() > 0) grains.clear();
  CHECK(deposited(grains, Tiling(70, kSmallTileSide), HALOFLY_TSC) == first);
}

TEST_CASE("masses are scaled, and only cells above the floor are kept") {
  const std::vector<Grain> one = {{{63.25 / 64, 0, 0.5}, 1}};
  CHECK(deposited(own_share(one), Tiling(64), HALOFLY_CIC, 8) ==
        Masses{{{0, 0, 32}, 2}, {{63, 0, 32}, 6}});
  CHECK(deposited(own_share(one), Tiling(64), HALOFLY_CIC, 8, 2) == Masses{{{63, 0, 32}, 6}});
}

}  // namespace halofly::unit
