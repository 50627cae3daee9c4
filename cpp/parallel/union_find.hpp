// Connected components, within a rank and across ranks.
#pragma once

#include <cstdint>
#include <numeric>
#include <unordered_map>
#include <vector>

#include "parallel/communicator.hpp"

namespace halofly {

// The lowest index of a set is its root.
class UnionFind {
 public:
  explicit UnionFind(size_t count) : parent_(count) {
    std::iota(parent_.begin(), parent_.end(), 0);
  }

  int64_t root(int64_t item) {
    while (parent_[item] != item) item = parent_[item] = parent_[parent_[item]];
    return item;
  }

  void join(int64_t a, int64_t b) {
    a = root(a);
    b = root(b);
    parent_[std::max(a, b)] = std::min(a, b);
  }

 private:
  std::vector<int64_t> parent_;
};

struct Joint {
  uint64_t a, b;
  auto operator<=>(const Joint &) const = default;
};

// Collective. For each label in this rank's edges, the lowest label that any ranks' edges join it
// to. A label that matters to a rank must be in one of its edges, if only in one to itself.
std::unordered_map<uint64_t, uint64_t> lowest_joined_labels(Communicator &ranks,
                                                            const std::vector<Joint> &edges);

}  // namespace halofly
