// Deposits points on a mesh that is so coarse that many share each cell. Each rank therefore sends
// its sums and not its points, which takes one round and no dealing out of tiles.
#pragma once

#include "input/assignment.hpp"
#include "input/tiling.hpp"
#include "parallel/thread_pool.hpp"
#include "support/radix_sort.hpp"

namespace halofly {

class CoarseDeposit {
 public:
  // By cloud-in-cell, with the masses multiplied by `scale`. Each group of clouds must be compact.
  // The sums are those of deposit_heavy_cells, bit for bit.
  CoarseDeposit(Round &round, ThreadPool &threads, const Lists<Cloud> &groups, double scale,
                TileFiller filler, BinOwner owner_of);
  CoarseDeposit(const CoarseDeposit &) = delete;

  // Once the round has run: this rank's tiles, with the cells above `floor`.
  TiledDensity take(ThreadPool &threads, float floor);

 private:
  TileFiller filler_;
  BinOwner owner_of_;
  int rank_;
  Parcels<Keyed<int64_t>> sums_;  // By cell_key.
};

}  // namespace halofly
