// The names under which Gadget's readers expect to find things.
#pragma once

#include "catalogue/catalogue.hpp"
#include "measure/halo.hpp"
#include "support/cosmology.hpp"
#include "support/files.hpp"

namespace halofly {

Path catalogue_path(const Path &folder, int64_t number);

// Collective. The haloes are sorted across the ranks, and in the unshifted frame.
Table group_table(Communicator &ranks, const std::vector<Halo> &haloes, const Universe &universe);

void add_measured_columns(Table &table, const std::vector<Halo> &haloes,
                          const ParticleView &particles);

// Collective. Member IDs, halo after halo.
Table member_table(Communicator &ranks, const std::vector<Members> &members);

// Call this once the tables are complete.
void add_header(Catalogue &catalogue, const Universe &universe, double scale_factor);

}  // namespace halofly
