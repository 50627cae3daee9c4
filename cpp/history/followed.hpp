// What the setting Follow carries from step to step. history/following.hpp tells the method.
#pragma once

#include "history/biography.hpp"
#include "history/source.hpp"

namespace halofly {

// A central or a satellite, as the last step left it.
struct Followed {
  int64_t id = -1;
  int64_t catalogue = -1, row = -1;
  int64_t parent = -1;  // The track that it is nested in.
  double mass = 0, dark_mass = 0;
  Position position{};
  Biography life;
  Growth growth;
};

// A track that has ended, and goes on at its most bound particle.
struct Orphan {
  int64_t id = -1;
  int64_t catalogue = -1, row = -1;  // Where it was last listed.
  double mass = 0;                   // Likewise.
  uint64_t most_bound_id = 0;
  int64_t heir = -1;  // The track that it merged into.
  int64_t has_sunk = 0;
  double end_time = 0;
  Biography life;
};

struct Following {
  std::vector<Followed> subhaloes;  // In the catalogue's order across the ranks.
  Sources sources;                  // For each of those.
  std::vector<Orphan> orphans;      // By ID across the ranks.
};

}  // namespace halofly
