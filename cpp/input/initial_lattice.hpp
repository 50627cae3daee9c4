// Puts each dark-matter particle at the site of the cubic lattice on which it started.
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
  std::vector<Origin> origins;
};

// Collective. Refuses particles that did not start on a lattice, or whose sites cannot be told.
Lattice place_on_lattice(Team team, const ParticleView &particles, const Numbering &numbering);

// Collective. For each of this rank's particles its site's value, or 0 if it has no site.
std::vector<float> values_at_particles(Communicator &ranks, const Lattice &lattice,
                                       const Field &values, int64_t particle_count);

}  // namespace halofly
