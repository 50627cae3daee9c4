// Follows haloes from one catalogue to the next. A track is one halo's main branch, under one ID.
//
// 1. Matching finds each track's descendant, and the track is offered to that halo.
// 2. A halo carries on the strongest track on offer, and the others merge into it. A halo with no
//    offer starts a new track.
// 3. A track with no descendant stays open for a few catalogues, in case its halo comes back.
#pragma once

#include "catalogue/catalogue.hpp"
#include "measure/halo.hpp"

namespace halofly {

// Gas is left out because codes split, merge and renumber it, and it does not stay in a core.
inline bool is_tracer(const Member &member) { return member.type != kGas && member.id != kNoId; }

// A halo as it was last seen.
struct Track {
  int64_t id;
  int64_t catalogue, row;
  int64_t missed;  // Catalogues since, in which no halo carried it on.
  Position position;
  double mass;
  int64_t core_size;
  std::array<uint64_t, kCoreSize> core;  // IDs of its first tracers.
  int64_t inside = -1;  // The track that it seemed to merge into, while it is missed.
};

// One in kSampleStride of the tracers outside the cores. They tell where a halo that split off
// another came from.
struct Sample {
  uint64_t id;
  int64_t row;
};
inline constexpr int kSampleStride = 16;

// The tracks of one kind of object.
struct TrackSet {
  int64_t next_track = 0;
  bool has_ids = true;
  bool may_hold_gas = false;  // Release 1.0 took members of any type as tracers.
  std::vector<Track> tracks;  // By ID across the ranks.
  std::vector<Sample> samples;
};

enum Kind { kHaloes, kSubhaloes };
// Begins the names of a kind's own tables and their columns.
inline std::string prefix_of(Kind kind) { return kind == kSubhaloes ? "Subhalo" : ""; }

// All that is carried from step to step. Any rank may hold any part of it.
struct History {
  int64_t number = -1;  // Of the last catalogue.
  double scale_factor = 0;
  std::array<TrackSet, 2> track_sets;  // By Kind.
  std::string identity = {};           // Of the last catalogue, if tracks go on from it.

  // With every track ended, and no ID freed.
  History with_tracks_ended() const {
    History blank{number, 0, {}};
    for (const Kind kind : {kHaloes, kSubhaloes}) {
      blank.track_sets[kind].next_track = track_sets[kind].next_track;
    }
    return blank;
  }
};

// A halo of the present catalogue.
struct Place {
  int64_t row = -1;
  int32_t rank = 0;
};

// What matching finds.
struct Matches {
  struct Descent {
    Place place;
    double mass = 0;  // That the track hands on.
  };
  std::vector<Descent> descents;  // For each of this rank's tracks.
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

// Collective. By IDs, and by position for the tracks whose IDs tell nothing.
Matches match_tracks(Team team, const History &history, const CurrentHaloes &present,
                     const Universe &universe);

// Collective. Adds the track columns to `objects` and the table of links to the catalogue, and
// returns the tracks for the next step.
TrackSet continue_tracks(Communicator &ranks, const TrackSet &past, const CurrentHaloes &present,
                         const Matches &matches, const Universe &universe, Table &objects,
                         Catalogue &catalogue);

// Collective. The same on any ranks. Links record that of the catalogue into which they point.
std::string identity_of(Communicator &ranks, const History &history);
// Whether two catalogues have the same rows, even if their tracks differ.
bool have_same_haloes(const std::string &identity, const std::string &other);

}  // namespace halofly
