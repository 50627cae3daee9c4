// Which ranks hold the particles in each part of the box. The home rank of a region knows that of
// the region, and of those next to it.
#pragma once

#include "input/particle_view.hpp"
#include "spatial/regions.hpp"

namespace halofly {

class Holders {
 public:
  // It can be asked once the round has run.
  Holders(Round &round, ThreadPool &threads, const ParticleView &particles, const Regions &regions);
  Holders(const Holders &) = delete;

  // Whether the home of a point in a sphere of this reach knows all who may hold a part of it.
  bool knows(double reach) const;
  // Those ranks.
  std::vector<int> near(const Position &centre, double reach) const;
  // A rank that holds particles there, or -1 if none is known. Each is chosen as often as its share
  // of them is large, so that ranks measure about as much as they hold.
  int one_at(const Position &place) const;

 private:
  // A rank's count in a block of eight cells, by a sample of its particles.
  struct Share {
    uint64_t block;
    int32_t rank, count;
  };

  const Regions &regions_;
  std::unordered_map<uint64_t, std::vector<int>> by_region_;
  std::vector<Share> shares_;  // In this rank's regions, by block.
};

}  // namespace halofly
