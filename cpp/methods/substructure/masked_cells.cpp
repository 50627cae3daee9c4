#include "methods/substructure/masked_cells.hpp"

#include "parallel/union_find.hpp"

namespace halofly {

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

}  // namespace halofly
