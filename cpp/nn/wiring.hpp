// Turns a tile into the input of a sparse U-Net: its active sites, and their wiring, which says who
// reads whom. With the wiring, a convolution is a gather of rows and one matrix product.
//
// A site of level 0 is a block of 2 x 2 x 2 cells that holds enough mass, and a site of the next
// level is 2 x 2 x 2 sites with a heavy block among them. Each layer is a table with a row for
// each site that it must compute, listing the rows that the site reads. Row 0 stands for every
// inactive site and is always zero. Tables are built from the last layer back, so a ghost site is
// computed only as deep into the network as the tile's own cells depend on it.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "input/tiling.hpp"
#include "nn/network_input.hpp"

namespace halofly {

enum class Layer {
  kFaces,  // A site and its 6 neighbours.
  kCube,   // A site and its 26 neighbours.
  kDown,   // A site's 8 children.
  kUp      // A site's slot among its parent's 8 children.
};

inline int level_change(Layer layer) { return (layer == Layer::kDown) - (layer == Layer::kUp); }

// From words such as "faces down cube up"; throws unless they go down and come back up.
std::vector<Layer> parse_layers(const std::string &words);

// The ghost cells on which these layers' outputs in a tile depend.
Ghosts ghosts_for(const std::vector<Layer> &layers);

// The first layer sees a block and the cells around it.
inline constexpr int kWindowCells = 4 * 4 * 4;

struct Wiring {
  // Its values are each block's window of cell masses, and its tables are in the layers' order.
  NetworkInput input{kWindowCells, {}, {}};
  // The tile's own blocks, which are output rows 1 and up: their first cell on the mesh.
  std::vector<std::array<int, 3>> blocks;

  // A cell's mass within its block's window. Cell (x, y, z) of a block has the slot 4 x + 2 y + z.
  const float *cell(size_t block, int slot) const {
    constexpr int kFirstCell = 16 + 4 + 1;  // The block begins at (1, 1, 1) in its window.
    return &input.values[(block + 1) * kWindowCells + kFirstCell + (slot >> 2) * 16 +
                         (slot >> 1 & 1) * 4 + (slot & 1)];
  }
};

// Holds one thread's scratch space from tile to tile.
class WiringBuilder {
 public:
  WiringBuilder(std::vector<Layer> layers, int tile_side);

  // Blocks that hold more than `block_floor` particles are active, and so are the coarser sites
  // above those that hold more than `coarse_floor` too. Valid until the next call.
  const Wiring &wire(const Tiling &tiling, const Tile &tile, float block_floor,
                     float coarse_floor = 0);

 private:
  struct Level {
    int side = 0;
    std::vector<int32_t> row;    // By site: 0 if inactive, -1 if active and not yet listed.
    std::vector<int32_t> sites;  // By row.

    int32_t index(int x, int y, int z) const { return (x * side + y) * side + z; }
    std::array<int, 3> place(int32_t site) const {
      return {site / side / side, site / side % side, site % side};
    }
    // An active site gets the next free row when it is first asked for.
    int32_t row_for(int32_t site) {
      if (row[site] < 0) {
        row[site] = int32_t(sites.size());
        sites.push_back(site);
      }
      return row[site];
    }
  };

  void fill_blocks(const Tile &tile, float block_floor, float coarse_floor);
  void list_own_blocks(const Tiling &tiling, int64_t tile);
  void build_table(Layer layer, int level, NetworkInput::Table &table);
  void fill_windows();

  std::vector<Layer> layers_;
  Ghosts ghosts_;
  int margin_;  // Cells before the tile's first, a whole number of the coarsest sites.
  std::vector<Level> levels_;
  std::vector<int32_t> block_at_;  // By site of level 0; block 0 is empty.
  Scratch<int32_t> block_sites_;
  std::vector<std::array<float, 8>> block_masses_;
  Wiring wiring_;
};

}  // namespace halofly
