// Each layer computes the first so many rows of its level, and the network relies on that. So the
// tiles cannot simply follow each other. The rows that the last layer needs come first, of all
// tiles, then those that the layer before it adds, and so on.
#include "nn/batch.hpp"

namespace halofly {

NetworkInput batched(std::span<const Wiring> tiles, const std::vector<Layer> &layers) {
  // For each level and tile, the batch's row for each of the tile's own.
  std::map<int, Lists<int32_t>> rows;
  std::map<int, int32_t> counts;
  const auto extend = [&](int level, auto sites_of) {
    auto &of_tiles = rows.try_emplace(level, tiles.size(), std::vector<int32_t>{0}).first->second;
    int32_t &count = counts.try_emplace(level, 1).first->second;
    for (size_t t = 0; t < tiles.size(); ++t) {
      while (std::ssize(of_tiles[t]) < sites_of(tiles[t].input)) of_tiles[t].push_back(count++);
    }
    return count;
  };
  NetworkInput batch{kWindowCells, {}, std::vector<NetworkInput::Table>(layers.size())};
  for (int layer = int(layers.size()) - 1, level = 0; layer >= 0; --layer) {
    batch.tables[layer].sites =
        extend(level, [&](const NetworkInput &input) { return input.tables[layer].sites; });
    level -= level_change(layers[layer]);
  }
  batch.sites = extend(0, [](const NetworkInput &input) { return input.sites; });

  batch.values.resize(round_up(batch.sites, kRowMultiple) * kWindowCells);
  for (size_t t = 0; t < tiles.size(); ++t) {
    for (int64_t row = 1; row < tiles[t].input.sites; ++row) {
      std::copy_n(&tiles[t].input.values[row * kWindowCells], kWindowCells,
                  &batch.values[int64_t(rows[0][t][row]) * kWindowCells]);
    }
  }
  for (int layer = 0, level = 0; layer < int(layers.size()); ++layer) {
    const Lists<int32_t> &read = rows[level], &written = rows[level += level_change(layers[layer])];
    NetworkInput::Table &table = batch.tables[layer];
    const int64_t width = table.width = tiles[0].input.tables[layer].width;
    const int32_t children = layers[layer] == Layer::kUp ? 8 : 1;
    table.rows.resize(round_up(table.sites, kRowMultiple) * width);
    for (size_t t = 0; t < tiles.size(); ++t) {
      const NetworkInput::Table &own = tiles[t].input.tables[layer];
      for (int64_t row = 1; row < own.sites; ++row) {
        for (int64_t tap = 0; tap < width; ++tap) {
          const int32_t entry = own.rows[row * width + tap];
          table.rows[written[t][row] * width + tap] =
              children * read[t][entry / children] + entry % children;
        }
      }
    }
  }
  return batch;
}

}  // namespace halofly
