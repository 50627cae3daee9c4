// A catalogue's rows as a light cone keeps them for the next step. Each track is on the rank to
// which its ID hashes.
#pragma once

#include <string>
#include <vector>

#include "support/geometry.hpp"

namespace halofly {

// A whole number of the box's sides along each axis.
using Shift = std::array<int64_t, 3>;

// Where a track was seen, in Mpc/h within the box.
struct Trail {
  int64_t id = -1;
  Vector position{};
  // How often it has left through a face. With this it keeps one path in each copy of the box.
  Shift winding{};
  double time = 0;
};

struct Sighting : Trail {
  Vector velocity{};  // NaN if it is unknown.
  double mass = 0;
  int64_t row = -1;
  int64_t has_merged = 0;  // Another track ended in it in this step.
  // Of a subhalo or an orphan: its host halo, and the copy which that is in, less its own.
  int64_t host_row = -1, host_id = -1;
  Shift to_host{};
};

struct SightedTable {
  std::string name;
  std::string layout;  // A line for each column: its name, its halofly_type and its width.
  int64_t width = 0;
  std::vector<Sighting> objects;
  std::vector<uint64_t> words;  // `width` for each object.
};

struct Sightings {
  int64_t catalogue = -1;  // Or -1 if it was not written.
  std::vector<SightedTable> tables;
  std::array<std::vector<Trail>, 2> vanished;  // By Kind: tracks that may still come back.
};

}  // namespace halofly
