// Joins two steps' rows by their tracks, into the path that each took between them.
#pragma once

#include "catalogue/catalogue.hpp"
#include "history/sightings.hpp"
#include "lightcone/interval.hpp"
#include "parallel/stage.hpp"

namespace halofly {

// An object in one of the two steps.
struct End {
  const SightedTable *table = nullptr;  // Null if the track is not in that step.
  const Sighting *object = nullptr;

  std::span<const uint64_t> words() const {
    return std::span(table->words)
        .subspan((object - table->objects.data()) * table->width, table->width);
  }
};

// A track that is in only one of the steps is drifted to the other.
struct WorldLine {
  End before, after;
  Vector first, last;  // Each within the box, unless it was drifted.
  Shift across{};      // The faces that it passed: it ends at `last` in this copy.
  Shift winding{};     // At its beginning.
  Vector first_velocity, last_velocity;  // NaN if they are unknown.
};

// By Kind, for this rank's rows: whether another track ended in it in this step.
using Mergers = std::array<std::vector<bool>, 2>;

// The catalogue's columns that a cone's rows carry.
std::vector<const Column *> carried_columns(const Table &table);

// Of this rank's rows of the tables that have tracks.
Sightings sightings_of(const Catalogue &catalogue, const Mergers &mergers, double time);

// One round. Takes each track to the rank to which its ID hashes.
Stage<> send_home(Round &round, Sightings &sightings);

// Gives the earlier rows the columns of the later, with NaN or -1 in those that they lack.
void conform(Sightings &before, const Sightings &after);

// Both must be at home. It gives `after` its windings and its vanished tracks.
std::vector<WorldLine> join_tracks(const Sightings &before, Sightings &after, const Vector &sides,
                                   const Interval &interval, double time);

// Two rounds, once the windings are known. Gives subhaloes and orphans their host haloes' tracks.
Stage<> name_hosts(Round &round, Sightings &sightings, const Vector &sides);

}  // namespace halofly
