// The columns that only a history gives. docs/catalogues/following.md defines them.
#pragma once

#include "history/following.hpp"

namespace halofly {

void add_history_columns(Table &subhaloes, const FollowedHistory &followed,
                         const Universe &universe, double scale_factor);

// Collective.
Table orphan_table(Communicator &ranks, const FollowedHistory &followed, const Universe &universe);

}  // namespace halofly
