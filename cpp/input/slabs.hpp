// A dense cubic field, of which each rank holds a slab: a run of x planes.
#pragma once

#include <numeric>
#include <vector>

#include "parallel/team.hpp"

namespace halofly {

// This rank's planes, with z fastest.
using Field = std::vector<float>;

class Slabs {
 public:
  Slabs(int64_t side, const Communicator &ranks)
      : side_(side), rank_(ranks.rank()), ranks_(ranks.size()) {}

  int64_t side() const { return side_; }
  int64_t plane_cells() const { return side_ * side_; }
  double all_cells() const { return double(side_) * plane_cells(); }

  // With more ranks than planes, some hold none.
  int64_t first_of(int rank) const { return side_ * rank / ranks_; }
  int owner(int64_t plane) const { return int(((plane + 1) * ranks_ - 1) / side_); }
  int64_t first() const { return first_of(rank_); }
  int64_t planes() const { return first_of(rank_ + 1) - first(); }
  int64_t cells() const { return planes() * plane_cells(); }
  int64_t index(int64_t x, int64_t y, int64_t z) const {
    return ((x - first()) * side_ + y) * side_ + z;
  }

  // Calls `work(index)` for each of this rank's cells.
  template <class Work>
  void for_cells(ThreadPool &threads, Work work) const {
    threads.for_ranges(cells(), plane_cells(), [&](int64_t first, int64_t end, int) {
      for (int64_t cell = first; cell < end; ++cell) work(cell);
    });
  }

  // Collective. Of `term(plane)` over each rank's planes from 0, in one order on any ranks.
  template <class Term>
  double sum_planes(Team team, Term term) const {
    std::vector<double> sums(side_);
    team.threads.for_each(planes(),
                          [&](int64_t plane, int) { sums[first() + plane] = term(plane); });
    team.ranks.reduce(sums, Reduce::kSum);
    return std::accumulate(sums.begin(), sums.end(), 0.0);
  }

  // Collective. Of `term(index)` over all cells.
  template <class Term>
  double mean(Team team, Term term) const {
    const auto of_plane = [&](int64_t plane) {
      double sum = 0;
      for (int64_t cell = 0; cell < plane_cells(); ++cell)
        sum += term(plane * plane_cells() + cell);
      return sum;
    };
    return sum_planes(team, of_plane) / all_cells();
  }

 private:
  int64_t side_;
  int rank_, ranks_;
};

}  // namespace halofly
