// Puts each dark-matter particle at the site of the cubic lattice on which it started.
//
// Initial conditions number their particles along the lattice, so a number written in base `side`
// has the site's three coordinates as its digits. Codes differ in the first number, in which digit
// is which axis, and in where the lattice's corner lies. All three are found from the particles:
//
// 1. Counted from the first, the numbers must be each of 0 to side^3 - 1, once.
// 2. Particles move only a small part of the box. So if a digit counts along an axis, the position
//    less the digit's place is nearly the same for all. Taken as an angle round the periodic box,
//    its mean phasor is then long, and points at the corner. For a wrong axis it is near 0.
// 3. Each particle goes to the rank whose slab holds its site, which stores its displacement.
#pragma once

#include <optional>
#include <string>

#include "input/particle_view.hpp"
#include "input/slabs.hpp"

namespace halofly {

// How IDs count the sites. What is absent is detected.
struct Numbering {
  std::optional<uint64_t> first_id;
  std::optional<std::string> axis_order;  // From slowest to fastest, such as "xyz".
};

struct Lattice {
  Slabs slabs;
  Position corner;                    // Of site (0, 0, 0), such that the mean displacement is 0.
  std::array<Field, 3> displacement;  // In particle spacings.
  std::array<Field, 3> velocity;
  std::vector<ParticleAddress> origins;
};

// Collective. Refuses particles that did not start on a lattice, or whose sites cannot be told.
Lattice place_on_lattice(Team team, const ParticleView &particles, const Numbering &numbering);

// Collective. For each of this rank's particles its site's value, or 0 if it has no site.
std::vector<float> values_at_particles(Communicator &ranks, const Lattice &lattice,
                                       const Field &values, int64_t particle_count);

}  // namespace halofly
