// Follows haloes from one catalogue to the next. A track is one halo's main branch, under one ID.
//
// 1. Matching finds each track's descendant, and the track is offered to that halo.
// 2. A halo carries on the strongest track on offer, and the others merge into it. A halo with no
//    offer starts a new track.
// 3. A track with no descendant stays open for a few catalogues, in case its halo comes back.
// 4. A host halo's track that has merged stays open for a whole orbit, in case it flies out again.
#pragma once

#include "history/directory.hpp"
#include "history/history.hpp"

namespace halofly {

// What matching finds.
struct Matches {
  struct Descent : Track {
    Place place = {};
    double handed_mass = 0;
    bool is_decided = false;  // By its IDs.
  };
  std::vector<Descent> descents;  // Every track is here on some rank.
  std::vector<int64_t> sources;   // For each halo, the previous row that gave most of it, or -1.
  bool has_ids = false;           // Whether the current IDs can tell particles apart.
  enum Flaw { kNone, kSomeRepeated, kMostRepeated, kNoTracers } flaw_of_ids = kNone;
};

// This rank's part of the catalogue that is being made.
struct CurrentHaloes {
  Kind kind;
  const HaloList &list;  // Sorted, and in the unshifted frame.
  int64_t first_row;
  int64_t number;
  double scale_factor;
  bool has_ids;
  bool is_sampled = false;  // The members are only the cores and samples of a stored catalogue.
};

// By IDs, and by position for the tracks whose IDs tell nothing. It asks `directory`, or else one
// of its own, which lists only the members.
Stage<Matches> match_tracks(Round &round, ThreadPool &threads, const History &history,
                            const CurrentHaloes &present, const Universe &universe,
                            const Directory *directory = nullptr);

// Two rounds. A part of that, for host haloes that were matched by IDs. See splits.cpp.
Stage<> mend_splits(Round &round, const CurrentHaloes &present, Matches &matches);

// Three rounds. The links of this step, and the tracks for the next.
Stage<std::pair<Links, TrackSet>> continue_tracks(Round &round, const TrackSet &past,
                                                  const CurrentHaloes &present,
                                                  const Matches &matches, const Universe &universe);

}  // namespace halofly
