// The links from earlier catalogues into the present one.
#pragma once

#include "catalogue/catalogue.hpp"
#include "parallel/lookup.hpp"
#include "parallel/partition.hpp"

namespace halofly {

enum Kind { kHaloes, kSubhaloes };
// Begins the names of a kind's own tables and their columns.
inline std::string prefix_of(Kind kind) { return kind == kSubhaloes ? "Subhalo" : ""; }

// Of one row of the present catalogue.
struct Ancestry {
  int64_t track_id = -1;
  int64_t progenitor = -1;
  int64_t progenitor_count = 0;
};

// From where a track was last listed to its descendant.
struct Link {
  int64_t track_id;
  int64_t catalogue, row;  // -1 if no written catalogue has listed it.
  double mass;
  int64_t descendant = -1, descendant_track_id = -1;
};

struct Links {
  std::vector<Ancestry> ancestry;  // For this rank's rows.
  std::vector<Link> links;         // By track ID across the ranks.
  // On all ranks: the objects of the last step, and those of them that have no descendant.
  int64_t previous_count = 0, lost_count = 0;
};

// One round. Sorts the links, and finds the progenitors of this rank's rows, which have these track
// IDs, among those from the catalogue `previous`. The main one is that of the same track, or else
// the heaviest.
Stage<Links> deliver_links(Round &round, const Partition<int64_t> &by_id, const RowOwners &rows,
                           std::vector<int64_t> track_ids, std::vector<Link> links,
                           int64_t previous);

// Adds the track columns to `objects`, and the table of links to the catalogue.
void add_links(Kind kind, Links links, Table &objects, Catalogue &catalogue);

}  // namespace halofly
