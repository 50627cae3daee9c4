// The names under which Gadget's readers expect to find things.
#pragma once

#include "catalogue/catalogue.hpp"
#include "config/cosmology.hpp"
#include "measure/halo_list.hpp"
#include "profile/epoch.hpp"
#include "support/files.hpp"

namespace halofly {

Path catalogue_path(const Path &folder, int64_t number);

// In Mpc/h. It stays below the box size even when a reader rounds it to single precision.
Vector comoving(const Position &position, const Universe &universe);

// The haloes are sorted across the ranks, and in the unshifted frame.
Table group_table(const HaloList &list, const Universe &universe);

void add_measured_columns(Table &table, const std::vector<Halo> &haloes,
                          const ParticleView &particles, const Epoch &epoch);

// As for the haloes.
Table subhalo_table(const HaloList &list, const ParticleView &particles, const Universe &universe,
                    const Epoch &epoch);

// Of a zoom.
void add_contamination(Table &objects, const std::vector<Halo> &haloes);

// Member IDs, object after object. `prefix` begins its name and its columns'.
Table member_table(const std::string &prefix, const std::vector<Members> &members);

// pynbody takes members to be runs of snapshot rows, which ours are not. Offsets past the end of
// any snapshot turn its wrong particles into an error.
void add_decoy_offsets(Table &objects);

// Call this once the tables are complete.
void add_header(Catalogue &catalogue, const Universe &universe, double scale_factor);
// The part of that which any output has: the box, the time, and the list of columns.
void describe_box(Catalogue &catalogue, const Universe &universe, double scale_factor);

}  // namespace halofly
