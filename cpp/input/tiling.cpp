#include "input/tiling.hpp"

namespace halofly {

TileFiller::TileFiller(const Tiling &tiling, Ghosts ghosts, int threads)
    : tiling_(tiling), images_(threads), bins_(threads) {
  for (int axis = 0; axis < 3; ++axis) {
    const int64_t size = tiling.mesh()[axis], side = tiling.side();
    const auto for_views = [&](auto visit) {
      for (uint32_t tile = 0; tile < tiling.along(axis); ++tile) {
        const int64_t origin = tile * side, extent = std::min(side, size - origin);
        const int64_t seen = round_up(extent, ghosts.alignment) + 2 * ghosts.width;
        for (uint32_t place = 0; place < seen; ++place) {
          visit(wrap(origin - ghosts.width + place, size), Term{tile, place});
        }
      }
    };
    Views &views = views_[axis];
    views.counts.resize(size);
    for_views([&](int64_t cell, Term) { ++views.counts[cell]; });
    views.most = std::max(2u, std::ranges::max(views.counts));
    views.terms.resize(size * views.most);
    std::ranges::fill(views.counts, 0);
    for_views([&](int64_t cell, Term term) {
      views.terms[cell * views.most + views.counts[cell]++] = term;
    });
  }
}

// The images are multiplied axis by axis. All that a coordinate could have are written, and only
// those that it has are counted, which takes no branch.
void TileFiller::add(int thread, std::span<const HeavyCell> cells) {
  auto &[images, more] = images_[thread];
  images.resize(cells.size());
  for (uint32_t c = 0; c < cells.size(); ++c) images[c] = {0, 0, c};
  for (int axis = 0; axis < 3; ++axis) {
    const uint32_t per_axis = uint32_t(tiling_.along(axis)), most = views_[axis].most;
    const Term *const terms = views_[axis].terms.data();
    const uint32_t *const counts = views_[axis].counts.data();
    more.resize(images.size() * most);
    Image *next = more.data();
    for (const auto [tile, place, cell] : images) {
      const uint32_t coordinate = cells[cell].cell[axis];
      const Term *views = &terms[coordinate * most];
      const auto write = [&](uint32_t v) {
        next[v] = {tile * per_axis + views[v].tile, place << 10 | views[v].place, cell};
      };
      write(0), write(1);
      for (uint32_t v = 2; v < most; ++v) write(v);
      next += counts[coordinate];
    }
    more.resize(next - more.data());
    images.swap(more);
  }
  Bins<TileCell> &bins = bins_[thread];
  for (const auto [tile, place, cell] : images) bins[tile].push_back({place, cells[cell].mass});
}

TiledDensity TileFiller::deliver(Communicator &ranks) && {
  BinOwner owner_of = partition_by_count(ranks, bins_);
  auto tiles = halofly::deliver(ranks, owner_of, std::move(bins_));
  return {tiling_, std::move(owner_of), std::move(tiles)};
}

TiledDensity TileFiller::keep_own(BinOwner owner_of, int rank) && {
  std::map<int64_t, Lists<TileCell>> own;
  for (auto &of_thread : bins_) {
    for (auto &[index, cells] : of_thread.all()) {
      if (owner_of(index) == rank) own[index].push_back(std::move(cells));
    }
  }
  std::vector<Tile> tiles;
  for (auto &[index, parts] : own) tiles.push_back({index, std::move(parts)});
  return {tiling_, std::move(owner_of), std::move(tiles)};
}

}  // namespace halofly
