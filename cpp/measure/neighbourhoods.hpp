// Brings together the particles around each candidate. No other particle leaves its rank.
#pragma once

#include "measure/halo.hpp"
#include "parallel/bins.hpp"

namespace halofly {

struct Search {
  Position position;
  double reach;  // In ticks.
  double score;
  double guessed_mass;
  ParticleAddress asker{};  // The rank and the halo that await the result, if any do.
};

// A particle that was fetched for measuring, and where it came from.
struct Neighbour : Particle {
  ParticleAddress origin;
};

struct Neighbourhood {
  Search search;
  OwnedBin<Neighbour> particles;
};

// Collective. The searches are first dealt out afresh, so that ranks get equal numbers of
// particles.
std::vector<Neighbourhood> gather_neighbourhoods(Team team, const std::vector<Search> &searches,
                                                 const ParticleView &particles,
                                                 const Universe &universe);

}  // namespace halofly
