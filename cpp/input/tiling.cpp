#include "input/tiling.hpp"

namespace halofly {

TileFiller::TileFiller(const Tiling &tiling, Ghosts ghosts, int threads)
    : tiling_(tiling), images_(threads), bins_(threads) {
  std::vector<std::vector<Term>> views(tiling.mesh_size());
  for (uint32_t tile = 0; tile < tiling.per_axis(); ++tile) {
    const int64_t corner = tiling.origin(tile)[2] - ghosts.width;
    const int64_t seen = round_up(tiling.extent(tile)[2], ghosts.alignment) + 2 * ghosts.width;
    for (uint32_t place = 0; place < seen; ++place) {
      views[wrap(corner + place, tiling.mesh_size())].push_back({tile, place});
    }
  }
  for (const auto &of_coordinate : views) view_counts_.push_back(uint32_t(of_coordinate.size()));
  most_views_ = std::max(2u, std::ranges::max(view_counts_));
  for (auto &of_coordinate : views) {
    of_coordinate.resize(most_views_);
    views_.insert(views_.end(), of_coordinate.begin(), of_coordinate.end());
  }
}

// The images are multiplied axis by axis. All that a coordinate could have are written, and only
// those that it has are counted, which takes no branch.
void TileFiller::add(int thread, std::span<const HeavyCell> cells) {
  auto &[images, more] = images_[thread];
  images.resize(cells.size());
  for (uint32_t c = 0; c < cells.size(); ++c) images[c] = {0, 0, c};
  const uint32_t per_axis = uint32_t(tiling_.per_axis()), most = most_views_;
  for (int axis = 0; axis < 3; ++axis) {
    more.resize(images.size() * most);
    Image *next = more.data();
    for (const auto [tile, place, cell] : images) {
      const uint32_t coordinate = cells[cell].cell[axis];
      const Term *views = &views_[coordinate * most];
      const auto write = [&](uint32_t v) {
        next[v] = {tile * per_axis + views[v].tile, place << 10 | views[v].place, cell};
      };
      write(0), write(1);
      for (uint32_t v = 2; v < most; ++v) write(v);
      next += view_counts_[coordinate];
    }
    more.resize(next - more.data());
    images.swap(more);
  }
  Bins<TileCell> &bins = bins_[thread];
  for (const auto [tile, place, cell] : images) bins[tile].push_back({place, cells[cell].mass});
}

TiledDensity TileFiller::deliver(Communicator &ranks) && {
  Partition partition = partition_by_count(ranks, tiling_.count(), bins_);
  auto tiles = halofly::deliver(ranks, partition, std::move(bins_));
  return {tiling_, std::move(partition), std::move(tiles)};
}

}  // namespace halofly
