// The particles within a search's reach, as offsets from its centre in ticks. They are in no order.
#pragma once

#include "gather/neighbourhood.hpp"
#include "support/selection.hpp"

namespace halofly {

// It keeps its memory from one search to the next.
struct Surroundings {
  void assign(const ParticleRuns &runs, const Position &centre, double reach, const BoxShape &shape,
              Crew crew = {});
  void assign(const Neighbourhood &around, const BoxShape &shape) {
    assign(around.runs, around.search.position, around.search.reach, shape, around.crew);
  }

  // From the origin to a point near it.
  std::array<float, 3> offset_of(const Position &point, const BoxShape &shape) const {
    return SearchFrame(origin, 0, shape).offset(point);
  }
  // The places of those within `radius` ticks of an offset. They last until the next call.
  std::span<uint32_t> select(const std::array<float, 3> &centre, float radius) const;

  Position origin;
  Crew crew;
  size_t size = 0;               // On this rank. The arrays may be longer.
  int64_t total = 0;             // On all ranks of the crew.
  Scratch<float> x, y, z, mass;  // Padded to whole lanes with points that no sphere holds.
  Scratch<const Neighbour *> sources;
  mutable Scratch<float> scratch;  // For whoever reads it.

 private:
  static constexpr float kFarAway = 1e18f;
  mutable Scratch<uint32_t> places_;
};

}  // namespace halofly
