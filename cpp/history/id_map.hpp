// A hash table by particle ID.
#pragma once

#include <tsl/robin_map.h>

#include "support/numbers.hpp"

namespace halofly {

// It differs from the hash that brought the IDs to their home rank.
struct IdHash {
  size_t operator()(uint64_t id) const { return hash64(~id); }
};

template <class Value>
using IdMap = tsl::robin_map<uint64_t, Value, IdHash>;

}  // namespace halofly
