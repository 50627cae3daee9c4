// A light cone's rows, and the tables that hold them in a file.
#pragma once

#include "lightcone/crossings.hpp"

namespace halofly {

// The columns that every cone has. The catalogue's own go beside it, as words.
struct ConeRow {
  enum Flag : int64_t { kIsNew = 1, kHasEnded = 2, kHasMerged = 4 };

  ConeRow() = default;
  // The catalogues are those of the two steps.
  ConeRow(const Crossing &crossing, const Interval &interval, std::array<int64_t, 2> catalogues);

  int64_t track_id, observer;
  Shift replica;
  Vector position, velocity;
  double mass, redshift;
  int64_t flags;
  double step_time;
  int64_t catalogue, row;
  int64_t host_track_id;
  Shift host_replica;
};

// Appends two tables to a file: the rows, in blocks that are alike in mass and place, and the range
// of each block. `like` is the catalogue's table whose carried columns the words hold.
void add_cone_tables(const Table &like, const std::vector<ConeRow> &rows,
                     const std::vector<uint64_t> &words, Catalogue &file);

}  // namespace halofly
