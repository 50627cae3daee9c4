// The columns that only a history gives. docs/catalogues/following.md defines them.
#pragma once

#include "history/following.hpp"

namespace halofly {

void add_history_columns(Table &subhaloes, const std::vector<Followed> &tracks,
                         const std::vector<int64_t> &parent_rows, const Universe &universe,
                         double scale_factor);

// Its rows are yet to be counted across the ranks.
Table orphan_table(const std::vector<PlacedOrphan> &orphans, const Universe &universe);

}  // namespace halofly
