// A network's input: rows of features, and for a sparse network the tables that wire its layers.
#pragma once

#include <cstdint>
#include <vector>

namespace halofly {

// Row counts are padded to a multiple of this, so that the matrix library meets few shapes.
inline constexpr int kRowMultiple = 64;

struct NetworkInput {
  // For each site that a layer computes, the rows that it reads.
  struct Table {
    int width = 0;
    std::vector<int32_t> rows;
    int32_t sites = 0;  // Its rows without the padding.
  };
  int width = 0;
  std::vector<float> values;  // `width` for each row.
  std::vector<Table> tables;
  int32_t sites = 0;  // Of a sparse network: the rows of `values` without the padding.
};

}  // namespace halofly
