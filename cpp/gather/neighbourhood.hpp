// A search for the particles in a sphere, and what it finds.
#pragma once

#include "gather/crew.hpp"
#include "input/particle_view.hpp"

namespace halofly {

struct Search {
  Position position;
  double reach;  // In ticks.
  double score;
  double guessed_mass;
  int32_t rank = -1;  // That is to measure it. With -1, it is one that holds much of it.
  int64_t tag = -1;   // For the caller.
  std::array<float, 2> notes = {};  // Likewise.
  // Of a disturbed halo, once an earlier search has placed it.
  bool is_disturbed = false;
  Position centre = {};
};

// A particle that is being measured, and where the host code holds it.
struct Neighbour : Particle {
  ParticleAddress origin;
};

using ParticleRuns = std::vector<std::span<const Neighbour>>;

struct Neighbourhood {
  Search search;
  // In no order. They hold this rank's part of the sphere, and some particles beyond it.
  ParticleRuns runs;
  Crew crew = {};
};

// A particle's offset from a search's centre, in ticks. Every rank gets the same bits.
class SearchFrame {
 public:
  SearchFrame(const Position &centre, double reach, const BoxShape &shape)
      : centre_(centre),
        sides_{float(shape.sides[0]), float(shape.sides[1]), float(shape.sides[2])},
        limit_(float(reach * reach)) {}

  std::array<float, 3> offset(const Position &at) const {
    return {int32_t(at[0] - centre_[0]) * sides_[0], int32_t(at[1] - centre_[1]) * sides_[1],
            int32_t(at[2] - centre_[2]) * sides_[2]};
  }
  bool reaches(const std::array<float, 3> &at) const {
    return at[0] * at[0] + at[1] * at[1] + at[2] * at[2] <= limit_;
  }

 private:
  Position centre_;
  std::array<float, 3> sides_;
  float limit_;
};

}  // namespace halofly
