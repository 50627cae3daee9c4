// This rank's particles in order of place, wherever some search has looked.
//
// The box is cut into bricks of 16^3 cells, of which only those that a search meets exist. One pass
// over the host code's positions gives each brick its particles' indices and rough places, in eight
// bytes each. A sphere is then a few runs of those, and only its own particles are read in full.
#pragma once

#include "gather/neighbourhood.hpp"
#include "spatial/sphere_index.hpp"

namespace halofly {

class ParticleStore {
 public:
  // The grid's regions are the bricks.
  ParticleStore(Team team, const ParticleView &particles, const RegionGrid &grid)
      : team_(team), particles_(particles), grid_(grid) {}

  const RegionGrid &grid() const { return grid_; }

  // Readies it for these searches. It passes over the particles only if they meet a new brick.
  void cover(std::span<const Search> searches);

  // A particle's index, and below it eight bits of its place in the brick along each axis.
  using Entry = uint64_t;
  // Those of a row of cells, and a search's centre as their brick sees it.
  struct Run {
    const Entry *entries;
    size_t count;
    std::array<float, 3> centre;
  };
  struct Listing {
    Scratch<int64_t> indices, by_array;
    Scratch<Run> runs;
    uint64_t brick = UINT64_MAX;  // Of the last centre.
  };
  // Lists those in one such search's sphere, and a few just beyond. The first of them are on their
  // way into the cache, so they load sooner if other work comes between.
  void list(const Search &search, Listing &listing) const;

  // One thread's room for the particles of a search.
  struct Room {
    Listing listing;
    Scratch<Neighbour> particles;
  };
  // Those that the room lists. They last until it is used again.
  std::span<const Neighbour> load(Room &room, const Crew &crew = {}) const;
  std::span<const Neighbour> load(const Search &search, Room &room, const Crew &crew = {}) const {
    list(search, room.listing);
    return load(room, crew);
  }

 private:
  struct Brick {
    uint64_t key;
    int32_t next = -1;              // In its chain.
    Scratch<uint32_t> starts = {};  // Of each cell's run. Empty if it has no particle.
    Scratch<Entry> entries = {};    // Padded, to be read in lanes.
  };

  size_t chain_of(uint64_t key) const;
  int32_t number_of(uint64_t key) const;  // -1 if there is no such brick.
  void add_brick(uint64_t key);
  std::vector<Lists<Entry>> pick(size_t first_brick);
  static void sort_by_cell(Brick &brick, const Lists<Entry> &picks);
  void group_by_array(Listing &listing) const;

  Team team_;
  const ParticleView &particles_;
  RegionGrid grid_;
  std::vector<Brick> bricks_;
  // The first brick for each of a cube of places that repeats through the box. The bricks of one
  // rank lie together, so that few share a chain.
  std::vector<int32_t> chains_ = {-1};
  int chain_bits_ = 0;
  std::vector<int64_t> array_starts_;  // The first index of each of the host code's arrays.
};

}  // namespace halofly
