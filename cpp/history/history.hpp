// All that is carried from step to step. Any rank may hold any part of it.
#pragma once

#include <optional>

#include "history/followed.hpp"
#include "history/links.hpp"
#include "history/sightings.hpp"

namespace halofly {

// A halo as it was last seen.
struct Track {
  int64_t id;
  int64_t catalogue, row;
  int64_t missed;  // Catalogues since, in which no halo carried it on.
  Position position;
  double mass;
  int64_t core_size;
  std::array<uint64_t, kCoreSize> core;  // IDs of its first tracers.
  int64_t inside = -1;   // The track that it seemed to merge into, while it is missed.
  double last_seen = 0;  // The scale factor.
};

// One in kSampleStride of the tracers outside the cores. They tell where a halo that split off
// another came from.
struct Sample {
  uint64_t id;
  int64_t row;
};

// The tracks of one kind of object.
struct TrackSet {
  int64_t next_track = 0;
  bool has_ids = true;
  bool may_hold_gas = false;  // Release 1.0 took members of any type as tracers.
  std::vector<Track> tracks;  // By ID across the ranks.
  std::vector<Sample> samples;
};

struct WrittenCatalogue {
  int64_t number = -1;
  double scale_factor = 0;
  std::string identity = {};
};

// The steps since a catalogue was last written. See history/spans.hpp.
struct Span {
  int64_t steps = 0;
  WrittenCatalogue start = {};
  // By Kind, from the written catalogues to the tracks that now carry their objects.
  std::array<std::vector<Link>, 2> links = {};
};

struct History {
  int64_t number = -1;  // Of the last catalogue.
  double scale_factor = 0;
  std::array<TrackSet, 2> track_sets;  // By Kind.
  std::string identity = {};           // Of the last catalogue, if tracks go on from it.
  // It was made from a catalogue that holds no state, so it has no cores, and follows nothing.
  bool is_from_columns = false;
  // With the setting Follow. It stands in for the subhaloes' tracks, apart from their next ID.
  std::optional<Following> following = {};
  Span span = {};
  std::optional<Sightings> sightings = {};  // While a light cone may need the last step's rows.

  // The catalogue into which the next one's links point.
  WrittenCatalogue last_written() const {
    return span.steps > 0 ? span.start : WrittenCatalogue{number, scale_factor, identity};
  }

  // With every track ended, and no ID freed.
  History with_tracks_ended() const {
    History blank{last_written().number, 0, {}};
    for (const Kind kind : {kHaloes, kSubhaloes}) {
      blank.track_sets[kind].next_track = track_sets[kind].next_track;
    }
    return blank;
  }
};

// Collective, and runs the round. The same on any ranks. Links record that of the catalogue into
// which they point.
std::string identity_of(Round &round, const History &history);
// Whether two catalogues have the same rows, even if their tracks differ.
bool have_same_haloes(const std::string &identity, const std::string &other);

}  // namespace halofly
