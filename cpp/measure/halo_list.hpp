// A rank's haloes, and their members.
#pragma once

#include <vector>

#include "measure/speed_ratios.hpp"
#include "properties/halo.hpp"

namespace halofly {

struct Member {
  uint64_t id;
  ParticleAddress origin;
  float mass;
  float depth;     // Its halo's radius over its own. It goes to the halo in which that is greatest.
  uint32_t order;  // A halo's first members are its most bound ones, and the rest follow by radius.
  int32_t type;
};
using Members = std::vector<Member>;

// For a pass over all members, which do not fit in the cache. Lists that were made one after
// another mostly lie so too, and it does no harm to look past the end.
inline void look_ahead(const Member &member) {
  __builtin_prefetch(reinterpret_cast<const void *>(reinterpret_cast<uintptr_t>(&member) + 4096));
}

inline constexpr int kCoreSize = 16;
// Beyond the core, one in so many tracers is a sample.
inline constexpr int kSampleStride = 16;

// Gas is left out because codes split, merge and renumber it, and it does not stay in a core.
inline bool is_tracer(const Member &member) { return member.type != kGas && member.id != kNoId; }

// A halo of the present catalogue.
struct Place {
  int64_t row = -1;
  int32_t rank = 0;
};

// This rank's particles that are members, by halo. A halo may have several parts.
struct Holdings {
  std::vector<std::span<const Member>> parts;
  std::vector<Place> places;
  // Of the first parts. Followed centrals borrow theirs from their host haloes.
  std::vector<Members> storage;

  Holdings() = default;
  explicit Holdings(std::vector<Members> members)
      : parts(members.begin(), members.end()), storage(std::move(members)) {}
  Holdings(Holdings &&) = default;
  Holdings &operator=(Holdings &&) = default;
};

// What tracks remember of a halo's members.
struct Roster {
  int64_t tracer_count = 0;
  std::vector<uint64_t> ids;  // Its first tracers, which are the core, and then the samples.

  size_t core_size() const { return std::min<size_t>(ids.size(), kCoreSize); }
};

struct HaloList {
  std::vector<Halo> haloes;
  // By halo. Once the list is sorted, there are none unless they have been gathered.
  std::vector<Members> members;
  RowRun rows = {};         // Once it is sorted.
  SpeedRatios speeds = {};  // Of this rank's candidates, and once sorted of all.

  // Before it is sorted: the giants that other ranks list, with their members on this one.
  std::vector<Halo> giants = {};
  std::vector<Members> members_of_giants = {};

  // Afterwards, if particles were measured.
  Holdings holdings = {};
  std::vector<Roster> rosters = {};  // By halo.
};

}  // namespace halofly
