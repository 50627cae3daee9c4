// A sample of each host halo's members, for models that put satellites on particles.
#pragma once

#include "catalogue/catalogue.hpp"
#include "methods/step.hpp"

namespace halofly {

// Collective. Returns the table of the particles, halo by halo, and gives `groups` each halo's run
// of its rows. A particle is in the sample if the hash of its ID, as a share of 2^64, is below
// `fraction`, so it is in that of every step. Within a halo they rise by that hash.
Table subsample_of(const Step &step, const HaloList &haloes, double fraction, Table &groups);

}  // namespace halofly
