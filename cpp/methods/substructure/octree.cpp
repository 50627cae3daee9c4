#include "methods/substructure/octree.hpp"

#include <algorithm>
#include <tuple>

#include "support/radix_sort.hpp"

namespace halofly {
namespace {

// Puts two zeros between each pair of the lowest 21 bits.
uint64_t spread(uint64_t bits) {
  bits = (bits | bits << 32) & 0x1f00000000ffff;
  bits = (bits | bits << 16) & 0x1f0000ff0000ff;
  bits = (bits | bits << 8) & 0x100f00f00f00f00f;
  bits = (bits | bits << 4) & 0x10c30c30c30c30c3;
  return (bits | bits << 2) & 0x1249249249249249;
}

uint64_t morton_key(const Point &at) {
  return spread(uint32_t(at[0])) << 2 | spread(uint32_t(at[1])) << 1 | spread(uint32_t(at[2]));
}

struct Step {
  uint8_t parent, slot;
};

// By a site's slot and the neighbour: which of the parent's neighbours holds it, and where.
constexpr auto kSteps = [] {
  std::array<std::array<Step, kAround>, 8> steps{};
  for (int slot = 0; slot < 8; ++slot) {
    for (int k = 0; k < kAround; ++k) {
      const int x = (slot >> 2) + k / 9 + 1, y = (slot >> 1 & 1) + k / 3 % 3 + 1,
                z = (slot & 1) + k % 3 + 1;
      steps[slot][k] = {uint8_t(x / 2 * 9 + y / 2 * 3 + z / 2),
                        uint8_t(x % 2 * 4 + y % 2 * 2 + z % 2)};
    }
  }
  return steps;
}();

}  // namespace

// In Morton order, the tracers of any site are one run, and a parent's key is its child's without
// the last three bits. So one sort gives the finest level, and each level gives the next.
Octree::Octree(std::vector<Tracer> tracers, int least_levels) {
  std::vector<Keyed<int32_t>> order;
  order.reserve(tracers.size());
  for (const Tracer &tracer : tracers) {
    order.push_back({morton_key(tracer.position), int32_t(order.size())});
  }
  sort_by_keys(order, [&](int32_t a, int32_t b) {
    return std::tie(tracers[a].position, tracers[a].velocity, tracers[a].mass) <
           std::tie(tracers[b].position, tracers[b].velocity, tracers[b].mass);
  });
  tracers_.reserve(tracers.size());
  std::vector<uint64_t> keys = {UINT64_MAX};
  std::vector<Site> sites(1);
  sites.reserve(tracers.size() + 1);
  for (const auto &[key, index] : order) {
    if (key != keys.back()) {
      keys.push_back(key);
      sites.push_back({int32_t(tracers_.size())});
    }
    tracers_.push_back(tracers[index]);
    sites.back().end = int32_t(tracers_.size());
  }
  levels_.push_back(std::move(sites));

  while (keys.size() > 1 && (keys.back() != 0 || levels() < least_levels)) {
    std::vector<uint64_t> parent_keys = {UINT64_MAX};
    std::vector<Site> parents(1);
    for (size_t child = 1; child < keys.size(); ++child) {
      Site &site = levels_.back()[child];
      if (keys[child] >> 3 != parent_keys.back()) {
        parent_keys.push_back(keys[child] >> 3);
        parents.push_back({site.first});
      }
      site.parent = int32_t(parents.size() - 1);
      site.slot = keys[child] & 7;
      parents.back().end = site.end;
      parents.back().children[site.slot] = int32_t(child);
    }
    keys = std::move(parent_keys);
    levels_.push_back(std::move(parents));
  }
}

Octree::Around Octree::around(int level, int32_t site, const Around &around_parent) const {
  const auto &steps = kSteps[levels_[level][site].slot];
  const Site *parents = levels_[level + 1].data();
  Around result;
  for (int k = 0; k < kAround; ++k) {
    result[k] = parents[around_parent[steps[k].parent]].children[steps[k].slot];
  }
  return result;
}

Octree::Around Octree::around_top() const {
  Around result{};
  result[kAround / 2] = 1;
  return result;
}

}  // namespace halofly
