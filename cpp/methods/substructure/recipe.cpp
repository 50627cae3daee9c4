// The grouping of Esposito et al. (2024), which benchmarks run as a baseline: friends-of-friends on
// the cells that the mask keeps, with each object at its centre of mass and nothing unbound.
#include "methods/substructure/splitting.hpp"
#include "parallel/union_find.hpp"

namespace halofly {
namespace {

// The tracers of each set of touching cells whose mask is above a half.
std::vector<std::vector<int32_t>> link_masked_cells(const Octree &tree,
                                                    std::span<const FineCell> cells,
                                                    std::span<const FineMarks> marks) {
  const auto &sites = tree.sites(0);
  std::vector<bool> is_kept(sites.size());
  for (size_t c = 0; c < cells.size(); ++c) is_kept[cells[c].site] = marks[c].mask > 0.5f;

  UnionFind sets(sites.size());
  const auto link_below = [&](auto &self, int level, const Octree::Around &around) -> void {
    const int32_t site = around[kAround / 2];
    if (level == 0) {
      for (const int32_t other : around) {
        if (is_kept[site] && is_kept[other]) sets.join(site, other);
      }
      return;
    }
    for (const int32_t child : tree.sites(level)[site].children) {
      if (child != 0) self(self, level - 1, tree.around(level - 1, child, around));
    }
  };
  link_below(link_below, tree.levels() - 1, tree.around_top());

  std::vector<std::vector<int32_t>> objects(sites.size());
  for (size_t site = 1; site < sites.size(); ++site) {
    if (!is_kept[site]) continue;
    for (int32_t t = sites[site].first; t < sites[site].end; ++t) {
      objects[sets.root(site)].push_back(t);
    }
  }
  std::erase_if(objects, [](const auto &tracers) { return tracers.empty(); });
  return objects;
}

Point centre_of_mass(const std::vector<Tracer> &tracers, const std::vector<int32_t> &chosen) {
  Vector sum{};
  double mass = 1e-30;
  for (const int32_t t : chosen) {
    mass += tracers[t].mass;
    for (int axis = 0; axis < 3; ++axis) sum[axis] += tracers[t].mass * tracers[t].position[axis];
  }
  return {float(sum[0] / mass), float(sum[1] / mass), float(sum[2] / mass)};
}

}  // namespace

void split_by_mask(const MarkedGroup &group, const SplittingRules &rules, HaloList &list) {
  const FineMesh &mesh = group.mesh;
  for (const auto &tracers : link_masked_cells(mesh.tree, mesh.cells, group.marks)) {
    std::vector<Neighbour> particles, rest;
    group.append_particles(tracers, particles);
    const Position centre = mesh.in_box(centre_of_mass(mesh.tree.tracers(), tracers));
    add_subhalo(measure_subhalo(std::move(particles), centre, rules.epoch,
                                {rules.least_members, false, false}, rest),
                1, list);
  }
}

}  // namespace halofly
