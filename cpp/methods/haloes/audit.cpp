#include "methods/haloes/audit.hpp"

#include "measure/host_haloes.hpp"
#include "parallel/sphere_index.hpp"

namespace halofly {
namespace {

// About this many tiles are searched, however large the box.
constexpr int64_t kSampleTiles = 8;
// Haloes are counted from this many times the catalogue's least mass, and match within that factor.
constexpr double kMassFactor = 3;
// A share of matched haloes below this draws a warning.
constexpr double kPoorAgreement = 0.8;

struct Target {
  Position position;
  double reach, mass;
};

// Collective. How many of the `counted` haloes there are, and how many have a partner.
template <class IsCounted>
std::pair<int64_t, int64_t> count_matches(const Step &step, const std::vector<Halo> &haloes,
                                          const std::vector<Halo> &partners, IsCounted is_counted) {
  std::vector<Target> targets;
  for (const Halo &partner : partners) {
    const double radius = std::min(partner.radius / step.universe.box_size, 0.499);
    targets.push_back({partner.position, radius * kTicksPerBox, partner.mass});
  }
  std::vector<Halo> counted;
  std::ranges::copy_if(haloes, std::back_inserter(counted), is_counted);
  const auto index = index_for_points(step.team, targets, counted);
  int64_t counts[2] = {int64_t(counted.size()), 0};
  for (const Halo &halo : counted) {
    bool matched = false;
    index.for_spheres_at(halo.position, [&](const Target &target, double) {
      matched |= target.mass < kMassFactor * halo.mass && halo.mass < kMassFactor * target.mass;
    });
    counts[1] += matched;
  }
  step.team.ranks.reduce(counts, Reduce::kSum);
  return {counts[0], counts[1]};
}

// Beyond what chance does to a small sample.
bool is_poor(int64_t matched, int64_t count) {
  return matched <
         kPoorAgreement * count - 2 * std::sqrt(kPoorAgreement * (1 - kPoorAgreement) * count);
}

}  // namespace

// Density peaks take the network's place on a random sample of tiles, and their haloes are measured
// as ours were. Each list is then matched into the other, by place and mass.
Agreement audit(const Step &outer, const MeshFinder &mesh_finder, const std::vector<Halo> &haloes,
                int64_t seed) {
  Timings untimed;
  const Step step{outer.team, outer.universe,  outer.settings, outer.scale_factor,
                  outer.mesh, outer.particles, outer.log,      untimed};
  const Tiling tiling(step.mesh_size());
  const uint64_t stride = std::max<int64_t>(1, tiling.count() / kSampleTiles);
  const auto is_sampled = [&](int64_t tile) { return hash64(tile + hash64(seed)) % stride == 0; };
  auto classical = mesh_finder.find(step, {step.measures(), false, is_sampled});
  if (step.measures()) {
    classical = measure_host_haloes(step.team, classical, *step.particles, step.universe,
                                    step.epoch(), step.least_mass())
                    .haloes;
  }

  // Islands are cut where the sample ends, so haloes near that edge do not count.
  const auto is_counted = [&](const Halo &halo) {
    if (halo.mass < kMassFactor * step.least_mass()) return false;
    const double reach = halo.radius / step.universe.box_size * tiling.mesh_size() + 2;
    for (int corner = 0; corner < 8; ++corner) {
      Cell cell;
      for (int axis = 0; axis < 3; ++axis) {
        const double at = halo.position[axis] / kTicksPerBox * tiling.mesh_size();
        cell[axis] = uint16_t(
            wrap(std::llround(at + (corner >> axis & 1 ? reach : -reach)), tiling.mesh_size()));
      }
      if (!is_sampled(tiling.tile_of(cell))) return false;
    }
    return true;
  };
  Agreement result;
  std::tie(result.classical, result.classical_matched) =
      count_matches(step, classical, haloes, is_counted);
  std::tie(result.ours, result.ours_matched) = count_matches(step, haloes, classical, is_counted);

  const std::string summary =
      text("audit at a = ", step.scale_factor, ": we have ", result.classical_matched, " of the ",
           result.classical, " haloes that a classical finder has in a sample, and it has ",
           result.ours_matched, " of our ", result.ours);
  if (is_poor(result.classical_matched, result.classical) ||
      is_poor(result.ours_matched, result.ours)) {
    step.log.warn(text("audit ", seed), summary,
                  "; the run may have left the model's range, so check it with halofly evaluate");
  } else {
    step.log.info(summary);
  }
  return result;
}

}  // namespace halofly
