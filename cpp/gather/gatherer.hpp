// Gives each search its particles, on a rank that holds most of them already.
//
// 1. A search starts at the home of its region, which chooses the rank that is to measure it, and
//    passes it to all who may hold a part of it.
// 2. Each rank finds its own particles in the store, which it fills as searches need.
// 3. Only those that another rank is to measure travel.
//
// A giant is the exception. Its particles all stay where they are, and the ranks measure it as one
// crew.
#pragma once

#include "gather/holders.hpp"
#include "gather/particle_store.hpp"
#include "spatial/grids.hpp"

namespace halofly {

class Gatherer {
 public:
  // A giant's neighbourhood comes to every rank, and in the same order. Its search names one of
  // them.
  using Visit = std::function<void(const Neighbourhood &, int thread)>;

  // It can visit once the round has run. `spacing` is that of the points, in Mpc/h.
  Gatherer(Round &round, ThreadPool &threads, const ParticleView &particles,
           const Universe &universe, double spacing);
  Gatherer(const Gatherer &) = delete;

  const Regions &regions() const { return regions_; }

  // Collective. Runs `round`, and one more unless no rank has a search, when it returns false. Each
  // search must be on the home rank of some point within its reach.
  bool visit(Round &round, const std::vector<Search> &searches, const Visit &visit);

 private:
  struct Request;
  struct Arrivals;
  double likely_count(const Search &search) const;
  double least_giant() const;
  Parcels<Request> to_holders(const std::vector<Search> &searches) const;
  void find_giants(std::vector<Request> &requests) const;
  Arrivals exchange_edges(const std::vector<Request> &requests) const;

  Team team_;
  const Universe &universe_;
  Regions regions_;
  Holders holders_;
  ParticleStore store_;
};

}  // namespace halofly
