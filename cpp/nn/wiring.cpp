#include "nn/wiring.hpp"

#include <numeric>

#include "support/key_values.hpp"

namespace halofly {
namespace {

// Limits on what a model may ask for. They bound each thread's scratch space, and keep a tile with
// its ghosts within the ten bits an axis of TileCell.
constexpr int kDeepestLevel = 3;
constexpr int kWidestGhosts = 64;

}  // namespace

std::vector<Layer> parse_layers(const std::string &words) {
  const std::map<std::string, Layer> known = {
      {"faces", Layer::kFaces}, {"cube", Layer::kCube}, {"down", Layer::kDown}, {"up", Layer::kUp}};
  std::vector<Layer> layers;
  int level = 0;
  bool valid = true;
  for (const std::string &word : split_words(words)) {
    valid = valid && known.contains(word);
    if (!valid) break;
    layers.push_back(known.at(word));
    level += level_change(layers.back());
    valid = level >= 0 && level <= kDeepestLevel;
  }
  if (!valid || level != 0 || ghosts_for(layers).width > kWidestGhosts) {
    throw Error(HALOFLY_ERROR_MODEL, "the layers \"", words, "\" are no U-Net that we can run");
  }
  return layers;
}

Ghosts ghosts_for(const std::vector<Layer> &layers) {
  // From the output back, each convolution reaches one site farther, and a site's side is in cells.
  Ghosts ghosts{0, 2};
  int site_side = 2;
  for (auto layer = layers.rbegin(); layer != layers.rend(); ++layer) {
    if (*layer == Layer::kUp) {
      site_side *= 2;
      ghosts.width = int(round_up(ghosts.width, site_side));
      ghosts.alignment = std::max(ghosts.alignment, site_side);
    } else if (*layer == Layer::kDown) {
      site_side /= 2;
    } else {
      ghosts.width += site_side;
    }
  }
  ++ghosts.width;  // The first layer's window.
  return ghosts;
}

WiringBuilder::WiringBuilder(std::vector<Layer> layers, int tile_side)
    : layers_(std::move(layers)),
      ghosts_(ghosts_for(layers_)),
      margin_(int(round_up(ghosts_.width, ghosts_.alignment))) {
  const int cells = int(round_up(tile_side, ghosts_.alignment)) + 2 * margin_;
  for (int site_side = 2; site_side <= ghosts_.alignment; site_side *= 2) {
    const int side = cells / site_side;
    levels_.push_back({side, std::vector<int32_t>(side * side * side), {}});
  }
  block_at_.resize(levels_[0].row.size());
  wiring_.input.tables.resize(layers_.size());
}

const Wiring &WiringBuilder::wire(const Tiling &tiling, const Tile &tile, float block_floor,
                                  float coarse_floor) {
  fill_blocks(tile, block_floor, coarse_floor);
  list_own_blocks(tiling, tile.index);
  // The last layer computes the tile's own blocks, and each earlier one all that has been read.
  int level = 0;
  for (int layer = int(layers_.size()) - 1; layer >= 0; --layer) {
    build_table(layers_[layer], level, wiring_.input.tables[layer]);
    level -= level_change(layers_[layer]);
  }
  fill_windows();
  return wiring_;
}

// Sorts the tile's cells into blocks, and marks the heavy blocks and their ancestors as active.
void WiringBuilder::fill_blocks(const Tile &tile, float block_floor, float coarse_floor) {
  for (const int32_t site : block_sites_) block_at_[site] = 0;
  std::fill_n(block_masses_.begin(), block_sites_.size(), std::array<float, 8>{});
  for (Level &level : levels_) {
    std::ranges::fill(level.row, 0);
    level.sites.assign(1, 0);
  }
  // There is room for a new block for every cell, so that no branch need ask whether it is new.
  const size_t room = std::min(tile.size(), block_at_.size()) + 2;
  block_sites_.resize(room);
  block_sites_[0] = 0;
  if (block_masses_.size() < room) block_masses_.resize(room);
  const int shift = margin_ - ghosts_.width, side = levels_[0].side;
  int32_t count = 1;
  for (const auto &part : tile.parts) {
    for (const TileCell cell : part) {
      const int x = cell.along(0) + shift, y = cell.along(1) + shift, z = cell.along(2) + shift;
      const int32_t site = ((x >> 1) * side + (y >> 1)) * side + (z >> 1);
      const int32_t is_new = block_at_[site] == 0, block = block_at_[site] += count & -is_new;
      block_sites_[count] = site;
      count += is_new;
      block_masses_[block][(x & 1) * 4 + (y & 1) * 2 + (z & 1)] = cell.mass;
    }
  }
  block_sites_.resize(count);
  Scratch<int32_t> heavy(count);
  std::iota(heavy.begin(), heavy.end(), 0);
  const auto keep_above = [&](float floor) {
    keep_if(heavy, [&](int32_t block) {
      const auto &masses = block_masses_[block];
      return (block > 0) & (std::accumulate(masses.begin(), masses.end(), 0.0f) > floor);
    });
  };
  keep_above(block_floor);
  for (const int32_t block : heavy) levels_[0].row[block_sites_[block]] = -1;
  keep_above(coarse_floor);
  for (const int32_t block : heavy) {
    const auto [x, y, z] = levels_[0].place(block_sites_[block]);
    for (size_t up = 1; up < levels_.size(); ++up) {
      levels_[up].row[levels_[up].index(x >> up, y >> up, z >> up)] = -1;
    }
  }
}

// In the mesh's order, so that rows do not depend on the order in which cells arrived.
void WiringBuilder::list_own_blocks(const Tiling &tiling, int64_t tile) {
  const auto origin = tiling.origin(tile), extent = tiling.extent(tile);
  Level &level = levels_[0];
  wiring_.blocks.clear();
  const int length = (extent[2] + 1) / 2;
  FlagList active;
  for (int x = 0; x < extent[0]; x += 2) {
    for (int y = 0; y < extent[1]; y += 2) {
      const int32_t first = level.index((x + margin_) / 2, (y + margin_) / 2, margin_ / 2);
      const int32_t *const rows = &level.row[first];
      uint8_t *const flags = active.flags(length);
#pragma omp simd
      for (int z = 0; z < length; ++z) flags[z] = rows[z] != 0;
      for (const int z : active.places()) {
        level.row_for(first + z);
        wiring_.blocks.push_back({origin[0] + x, origin[1] + y, origin[2] + 2 * z});
      }
    }
  }
}

// Lists, for each site that `layer` must compute on `level`, the rows that it reads.
//
// The sites to compute are those that have a row so far, since a later layer reads them. Reading an
// active site that has no row gives it the next one, and so adds it to the work of the layers
// before this one. Rows are only ever appended, so a site has the same row in all of a level's
// tables, and a layer's output is the first so many rows of its level.
void WiringBuilder::build_table(Layer layer, int level, NetworkInput::Table &table) {
  Level &output = levels_[level];
  Level &input = levels_[level - level_change(layer)];
  // The stencil, as steps through the input level's sites. It is empty for kUp.
  std::vector<int32_t> offsets;
  for (int x = -1; x <= 1; ++x) {
    for (int y = -1; y <= 1; ++y) {
      for (int z = -1; z <= 1; ++z) {
        const bool read = layer == Layer::kCube ||
                          (layer == Layer::kFaces && x * x + y * y + z * z <= 1) ||
                          (layer == Layer::kDown && x >= 0 && y >= 0 && z >= 0);
        if (read) offsets.push_back(input.index(x, y, z));
      }
    }
  }
  // Counted before the loop, since the output's level may be the input's too, which grows in it.
  const size_t rows = output.sites.size();
  table.sites = int32_t(rows);
  table.width = layer == Layer::kUp ? 1 : int(offsets.size());
  table.rows.assign(round_up(rows, kRowMultiple) * table.width, 0);
  for (size_t row = 1; row < rows; ++row) {
    int32_t site = output.sites[row];
    int32_t *entry = &table.rows[row * table.width];
    if (level_change(layer) != 0) {
      const auto [x, y, z] = output.place(site);
      if (layer == Layer::kUp) {
        // The layer makes 8 rows of each parent, one for each child.
        const int32_t parent = input.row_for(input.index(x >> 1, y >> 1, z >> 1));
        *entry = 8 * parent + (x & 1) * 4 + (y & 1) * 2 + (z & 1);
      }
      // For kDown, the stencil starts at the site's first child.
      site = input.index(2 * x, 2 * y, 2 * z);
    }
    for (const int32_t offset : offsets) *entry++ = input.row_for(site + offset);
  }
}

// The network's input: for each listed block, the masses of its cells and of one cell all round.
void WiringBuilder::fill_windows() {
  const Level &level = levels_[0];
  wiring_.input.sites = int32_t(level.sites.size());
  wiring_.input.values.resize(round_up(level.sites.size(), kRowMultiple) * kWindowCells);
  float *window = wiring_.input.values.data();
  window = std::fill_n(window, kWindowCells, 0.0f);
  // For each of a window's four cells along an axis: the block that holds it, and which half of it.
  constexpr int kBlock[4] = {-1, 0, 0, 1}, kHalf[4] = {1, 0, 1, 0};
  for (const int32_t site : std::span(level.sites).subspan(1)) {
    for (int x = 0; x < 4; ++x) {
      for (int y = 0; y < 4; ++y) {
        const int32_t *blocks = &block_at_[site + level.index(kBlock[x], kBlock[y], 0)];
        const int slot = kHalf[x] * 4 + kHalf[y] * 2;
        for (int z = 0; z < 4; ++z) *window++ = block_masses_[blocks[kBlock[z]]][slot + kHalf[z]];
      }
    }
  }
  std::fill(window, wiring_.input.values.data() + wiring_.input.values.size(), 0.0f);
}

}  // namespace halofly
