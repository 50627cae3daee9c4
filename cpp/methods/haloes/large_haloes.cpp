// A cluster's core is flat across the network's reach, but on a coarser mesh it is an ordinary
// halo. So:
//
// 1. The dense cells are deposited on meshes 4, 16, ... times as coarse, for as long as the last
//    mesh held something large, and the same network searches each.
// 2. What it finds there, and the widest haloes of the finest mesh, are measured as spheres of the
//    finest mesh's cells. A wide sphere replaces whatever was found inside it.
// 3. As a check that needs no network, every dense peak of every mesh must lie in a halo that
//    accounts for its mass. One that does not is measured in the same way, and is listed too.
#include "methods/haloes/large_haloes.hpp"

#include "input/deposit.hpp"
#include "measure/host_haloes.hpp"
#include "methods/haloes/blurred_spheres.hpp"
#include "parallel/sphere_index.hpp"

namespace halofly {
namespace {

// The network sees haloes whole up to a radius of 5 cells, and places them well from 1.
constexpr int64_t kCoarsening = 4, kSmallestMesh = 4;
// In cells of the finest mesh. From the first radius a halo is measured as a sphere, and from the
// second that sphere is better than the network's basin.
constexpr double kCheckedRadius = 3, kWideRadius = 4.5;
// In units of the mean density. The least halo that is wanted of a coarser mesh holds the mean mass
// of 44 of its blocks, and lies in 8 at most, so lighter blocks than this need no network.
constexpr double kLeastCoarseBlock = 5;
// A peak whose 27 cells are this much denser than a halo on average may be in a large one.
constexpr double kLargePeakDensity = 1.2;
// A halo accounts for a peak, or for a sphere, if it holds its centre and this share of its mass.
// A peak's cells take in its surroundings, so it is asked for less.
constexpr double kShareOfPeak = 0.4, kShareOfSphere = 0.7;
// In particles. Lighter peaks are often chance clumps, which the network is right to pass over.
constexpr double kLeastPeak = 100;
// In cells of a coarse mesh. A clump that seems this near to a heavy halo is most often inside it.
constexpr double kCentreError = 0.3;

struct Sphere {
  Position position;
  double reach, mass;
};

// Collective. Removes each of `haloes` for which `is_hidden(halo, mass)` holds with the mass of one
// of `others` whose centre is within `radii` of its own radii, plus `margin` in Mpc/h.
template <class IsHidden>
void drop_covered(const Step &step, std::vector<Halo> &haloes, const std::vector<Halo> &others,
                  double radii, double margin, IsHidden is_hidden) {
  std::vector<Sphere> spheres;
  for (const Halo &other : others) {
    const double reach = std::min((radii * other.radius + margin) / step.universe.box_size, 0.499);
    spheres.push_back({other.position, reach * kTicksPerBox, other.mass});
  }
  const auto index = index_for_points(step.team, spheres, haloes);
  std::erase_if(haloes, [&](const Halo &halo) {
    bool is_covered = false;
    index.for_spheres_at(halo.position, [&](const Sphere &sphere, double) {
      is_covered |= is_hidden(halo, sphere.mass);
    });
    return is_covered;
  });
}

// Collective. `cell` is the side of the cells in which the peaks lie.
void drop_explained_peaks(const Step &step, std::vector<Halo> &peaks,
                          const std::vector<Halo> &haloes, double cell) {
  const double least = std::max(kLeastPeak * step.universe.particle_mass(), step.least_mass());
  std::erase_if(peaks, [&](const Halo &peak) { return peak.mass < least; });
  drop_covered(step, peaks, haloes, 1, cell,
               [](const Halo &peak, double mass) { return mass >= kShareOfPeak * peak.mass; });
}

// Collective.
bool has_large_peak(const Step &step, const std::vector<Halo> &peaks, double cell) {
  const double least =
      kLargePeakDensity * kHaloOverdensity * step.universe.mean_density() * std::pow(3 * cell, 3);
  return step.team.ranks.any(
      std::ranges::any_of(peaks, [&](const Halo &peak) { return peak.mass > least; }));
}

// Collective. The large haloes of the coarser meshes, and the peaks there that they leave out.
std::vector<Halo> search_pyramid(const Step &step, const MeshNetwork &network, int64_t finest_size,
                                 const DenseCells &cells, const MeshSearch &search) {
  Timings untimed;
  const Step quiet = step.timed_by(untimed);
  const double box_size = step.universe.box_size;
  std::vector<Halo> candidates;
  for (int64_t finer = finest_size; finer >= kCoarsening * kSmallestMesh;) {
    MeshLevel level = network.level(step, finer / kCoarsening, HALOFLY_CIC, 0);
    level.least_overdensity = kLeastCoarseBlock;
    TileFiller filler = network.filler(step, level);
    deposit_heavy_cells(step.team, cells.particles(), level.assignment,
                        1 / (level.mass_unit * step.universe.particle_mass()),
                        network.cell_floor(level), filler);
    auto [haloes, peaks] = network.search(quiet, level, std::move(filler).deliver(step.team.ranks),
                                          {search.candidates, search.by_network, false});
    const bool goes_on = has_large_peak(step, peaks, box_size / level.size);
    drop_explained_peaks(step, peaks, haloes, box_size / level.size);
    candidates.insert(candidates.end(), peaks.begin(), peaks.end());
    std::ranges::copy_if(haloes, std::back_inserter(candidates), [&](const Halo &halo) {
      return halo.radius > kCheckedRadius * box_size / finer;
    });
    if (!goes_on) break;
    finer = level.size;
  }
  return candidates;
}

// Collective. Each candidate's sphere of 200 times the mean density, about its refined centre.
std::vector<Halo> measure_spheres(const Step &step, const std::vector<Halo> &candidates,
                                  const DenseCells &cells, double cell) {
  Epoch epoch = step.epoch();
  epoch.softening = epoch.centring_scale = cell / 2;
  // Centring weighs a point by its mass in particles, up to a limit that cells would pass.
  epoch.particle_mass = epoch.mean200 * cell * cell * cell;
  std::vector<Halo> spheres;
  for (const Halo &measured : measure_host_haloes(step.team, candidates, cells.particles(),
                                                  step.universe, epoch, step.least_mass())
                                  .haloes) {
    Halo &sphere = spheres.emplace_back();
    sphere.position = measured.position;
    sphere.mass = measured.mass;
    sphere.radius = measured.radius;
    sphere.score = measured.score;
    sphere.length = std::llround(sphere.mass / step.universe.particle_mass());
  }
  return spheres;
}

// Collective. Adds the spheres from `wide_radius`, and those for which no halo accounts.
void take_in(const Step &step, std::vector<Halo> &haloes, std::vector<Halo> spheres,
             double wide_radius, double exclusion) {
  drop_covered(step, spheres, haloes, 1, 0, [&](const Halo &sphere, double mass) {
    return sphere.radius < wide_radius && mass >= kShareOfSphere * sphere.mass;
  });
  drop_covered(step, haloes, spheres, exclusion, 0, [](const Halo &, double) { return true; });
  haloes.insert(haloes.end(), spheres.begin(), spheres.end());
}

// Collective. Weighs the heavy haloes that are too narrow for step 2, and drops what they then
// hold.
void weigh_narrow_haloes(const Step &step, const MeshLevel &level, const DenseCells &cells,
                         std::vector<Halo> &haloes, double wide_radius, double exclusion) {
  const auto is_chosen = [&](const Halo &halo) {
    return halo.radius <= wide_radius && can_be_weighed(step, level, halo);
  };
  std::vector<Halo> chosen;
  std::ranges::copy_if(haloes, std::back_inserter(chosen), is_chosen);
  if (!step.team.ranks.any(!chosen.empty())) return;
  std::erase_if(haloes, is_chosen);
  chosen = weigh_blurred_spheres(step, level, cells, chosen);
  haloes.insert(haloes.end(), chosen.begin(), chosen.end());
  const double cell = step.universe.box_size / level.size;
  drop_covered(step, haloes, chosen, exclusion,
               kCentreError * cell / std::max(level.resolution, 1.0),
               [](const Halo &halo, double mass) { return mass > halo.mass; });
}

}  // namespace

std::vector<Halo> with_large_haloes(const Step &step, const MeshNetwork &network,
                                    const MeshLevel &finest, const DenseCells &cells,
                                    LevelHaloes found, const MeshSearch &search) {
  const double cell = step.universe.box_size / finest.size;
  const double exclusion = network.exclusion(step, search);
  auto &[haloes, peaks] = found;
  // Particles will weigh a candidate, and under mesh gravity a halo stands for a FoF group.
  if (!search.candidates && !step.has_mesh_gravity()) {
    weigh_narrow_haloes(step, finest, cells, haloes, kWideRadius * cell, exclusion);
  }
  if (has_large_peak(step, peaks, cell)) {
    std::vector<Halo> candidates = search_pyramid(step, network, finest.size, cells, search);
    std::ranges::copy_if(haloes, std::back_inserter(candidates),
                         [&](const Halo &halo) { return halo.radius > kWideRadius * cell; });
    take_in(step, haloes, measure_spheres(step, candidates, cells, cell), kWideRadius * cell,
            exclusion);
  }
  drop_explained_peaks(step, peaks, haloes, cell);
  if (step.team.ranks.any(!peaks.empty())) {
    take_in(step, haloes, measure_spheres(step, peaks, cells, cell), HUGE_VAL, exclusion);
  }
  return std::move(haloes);
}

}  // namespace halofly
