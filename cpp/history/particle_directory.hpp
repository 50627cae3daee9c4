// Fetches particles by their IDs, wherever they have gone since the last step.
//
// 1. Every particle's ID is sent to its home rank, once in a step.
// 2. Requests for IDs go there too. The home rank looks up each ID that it was sent among them.
// 3. It passes each request on to the rank that holds the particle, which sends it to the asker.
#pragma once

#include "gather/neighbourhood.hpp"

namespace halofly {

// A place in the lists of some rank.
struct ListAddress {
  int32_t rank = 0, list = -1;
};

struct IdRequest {
  uint64_t id;
  ListAddress to;
  uint64_t priority = 0;  // Of several requests for one ID, those of the highest are served.
};

class ParticleDirectory {
 public:
  // Collective. `shift` is taken off the positions.
  ParticleDirectory(Team team, const ParticleView &particles, const Position &shift);

  // Gives a request its place in the parcels that `fetch` takes.
  void post(Parcels<IdRequest> &requests, const IdRequest &request) const {
    requests[home_rank(request.id, team_.ranks)].push_back(request);
  }
  // Collective. This rank's `list_count` lists, each in no particular order. An ID that a few
  // particles have gives them all, to every list that asks, and one that many have gives none.
  Lists<Neighbour> fetch(Parcels<IdRequest> requests, size_t list_count) const;
  // The same, with the row in `membership` of each particle.
  struct InHalo : Neighbour {
    int64_t row;
  };
  Lists<InHalo> fetch(Parcels<IdRequest> requests, size_t list_count,
                      const std::vector<int64_t> &membership) const;

 private:
  struct Order {
    int64_t place;  // Among the IDs that the holder sent.
    ListAddress to;
  };
  Parcels<Order> match(Parcels<IdRequest> requests) const;
  template <class Fetched, class Complete>
  Lists<Fetched> deliver(Parcels<Order> orders, size_t list_count, Complete complete) const;

  Team team_;
  const ParticleView &particles_;
  Position shift_;
  Parcels<uint64_t> ids_;     // At their home rank, by the rank that holds them.
  Parcels<int64_t> indices_;  // Of this rank's particles, by home rank. Empty on a single rank.
};

}  // namespace halofly
