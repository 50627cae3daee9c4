#include "methods/haloes/audit.hpp"

#include <ranges>
#include <set>

#include "spatial/grids.hpp"

namespace halofly {
namespace {

// About this many tiles are searched, however large the box.
constexpr int64_t kSampleTiles = 8;
// Haloes are counted from this many times the catalogue's least mass, and match within that factor.
constexpr double kMassFactor = 3;
// No finder should miss a halo this many times heavier than the least that is counted.
constexpr double kClearlyLarge = 10;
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
  const auto index = index_for_points(step.team, halo_grid(step.universe), targets, counted);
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

// Collective. The tiles within half a tile of the mesh's heaviest cell.
std::set<int64_t> tiles_around_densest(Communicator &ranks, const TiledDensity &density,
                                       int ghost_width) {
  const Tiling tiling(density.tiling.mesh());
  std::pair<double, uint64_t> heaviest{0, 0};  // Its mass, and its cell_key.
  for (const Tile &tile : density.tiles) {
    const auto origin = density.tiling.origin(tile.index);
    for (const TileCell &seen : tile.parts | std::views::join) {
      if (seen.mass < heaviest.first) continue;
      Cell cell;
      for (int axis = 0; axis < 3; ++axis) {
        cell[axis] =
            uint16_t(wrap(origin[axis] + seen.along(axis) - ghost_width, tiling.mesh()[axis]));
      }
      heaviest = std::max(heaviest, {seen.mass, cell_key(cell)});
    }
  }
  const bool holds_it = heaviest.first == ranks.reduced(heaviest.first, Reduce::kMax);
  const Cell middle = key_cell(ranks.reduced(holds_it ? heaviest.second : 0, Reduce::kMax));
  std::set<int64_t> tiles;
  for (int i = 0; i < 27; ++i) {
    const int steps[3] = {i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1};
    Cell cell;
    for (int axis = 0; axis < 3; ++axis) {
      cell[axis] =
          uint16_t(wrap(middle[axis] + steps[axis] * (kTileSide / 2 - 1), tiling.mesh()[axis]));
    }
    tiles.insert(tiling.tile_of(cell));
  }
  return tiles;
}

// Beyond what chance does to a small sample.
bool is_poor(int64_t matched, int64_t count) {
  return matched <
         kPoorAgreement * count - 2 * std::sqrt(kPoorAgreement * (1 - kPoorAgreement) * count);
}

}  // namespace

// Density peaks take the network's place on a random sample of tiles and around the densest
// place, and their haloes are measured as ours were. Each list is then matched into the other, by
// place and mass.
Agreement audit(const Step &outer, const MeshFinder &mesh_finder, const std::vector<Halo> &haloes,
                int64_t seed) {
  Timings untimed;
  const Step step = outer.timed_by(untimed);
  StepDensity density = mesh_finder.tile(step);
  const Tiling tiling(density.level.shape);
  const auto densest =
      tiles_around_densest(step.team.ranks, density.tiles, mesh_finder.network().ghost_width());
  const uint64_t stride =
      std::max<int64_t>(1, int64_t(tiling.count() * step.universe.zoom.box_share) / kSampleTiles);
  const auto is_sampled = [&](int64_t tile) {
    return hash64(tile + hash64(seed)) % stride == 0 || densest.contains(tile);
  };
  std::erase_if(density.tiles.tiles, [&](const Tile &tile) {
    const auto [x, y, z] = density.tiles.tiling.origin(tile.index);
    return !is_sampled(tiling.tile_of({uint16_t(x), uint16_t(y), uint16_t(z)}));
  });
  const auto classical = mesh_finder.find_and_measure(step, std::move(density), false).haloes;

  const double least_counted =
      std::max(kMassFactor * step.least_mass(), mesh_finder.complete_mass(step));
  // Islands are cut where the sample ends, so haloes near that edge do not count.
  const auto is_counted = [&](const Halo &halo) {
    if (halo.mass < least_counted) return false;
    const double reach = halo.radius / step.universe.box_size * tiling.mesh().shortest() + 2;
    for (int corner = 0; corner < 8; ++corner) {
      Cell cell;
      for (int axis = 0; axis < 3; ++axis) {
        const double at = halo.position[axis] / kTicksPerBox * tiling.mesh()[axis];
        cell[axis] = uint16_t(
            wrap(std::llround(at + (corner >> axis & 1 ? reach : -reach)), tiling.mesh()[axis]));
      }
      if (!is_sampled(tiling.tile_of(cell))) return false;
    }
    return true;
  };
  Agreement result;
  std::tie(result.classical, result.classical_matched) =
      count_matches(step, classical, haloes, is_counted);
  std::tie(result.ours, result.ours_matched) = count_matches(step, haloes, classical, is_counted);

  // One lost cluster is nothing to the shares above, but matters more than the rest.
  double heaviest = 0;
  for (const Halo &halo : classical)
    heaviest = std::max(heaviest, is_counted(halo) ? halo.mass : 0);
  heaviest = step.team.ranks.reduced(heaviest, Reduce::kMax);
  const auto [wanted, found] = count_matches(step, classical, haloes, [&](const Halo &halo) {
    return halo.mass == heaviest && heaviest > kClearlyLarge * least_counted;
  });

  const std::string summary = text(
      "audit at a = ", step.scale_factor, ": we have ", result.classical_matched, " of the ",
      result.classical, " haloes that a classical finder has in a sample, and it has ",
      result.ours_matched, " of our ", result.ours,
      found < wanted ? text(", and we lack its largest, of ", heaviest, " (1e10 Msun/h)") : "");
  if (found < wanted || is_poor(result.classical_matched, result.classical) ||
      is_poor(result.ours_matched, result.ours)) {
    step.log.warn(text("audit ", seed), summary,
                  "; the run may have left the model's range, so check it with halofly evaluate");
  } else if (result.classical + result.ours > 0) {
    step.log.info(summary);
  }
  return result;
}

}  // namespace halofly
