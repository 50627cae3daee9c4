#include "input/tiling.hpp"

namespace halofly {

TileFiller::TileFiller(const Tiling &tiling, Ghosts ghosts, int threads)
    : tiling_(tiling), places_(tiling.mesh_size()), bins_(threads) {
  for (uint32_t tile = 0; tile < tiling.per_axis(); ++tile) {
    const int64_t corner = tiling.origin(tile)[2] - ghosts.width;
    const int64_t seen = round_up(tiling.extent(tile)[2], ghosts.alignment) + 2 * ghosts.width;
    for (uint32_t place = 0; place < seen; ++place) {
      places_[wrap(corner + place, tiling.mesh_size())].push_back({tile, place});
    }
  }
}

TiledDensity TileFiller::deliver(Communicator &ranks) && {
  Partition partition = partition_by_count(ranks, tiling_.count(), bins_);
  auto tiles = halofly::deliver(ranks, partition, std::move(bins_));
  return {tiling_, std::move(partition), std::move(tiles)};
}

}  // namespace halofly
