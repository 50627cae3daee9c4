// From candidates to host haloes, by their particles.
//
// 1. Each candidate is measured by a rank that holds most of it, or by all ranks if it is a giant.
// 2. Its centre is refined, its particles are unbound, and its edge is put where the mean density
//    falls to 200 times that of the box. A disturbed halo first gets a wider search, and is divided
//    among its components.
// 3. Haloes that are too light, or whose centre lies in a larger one, are dropped.
// 4. A halo whose edge lies beyond the particles that were fetched starts again with more. One
//    that only lacks a mass of all matter gets more for that alone.
#pragma once

#include "gather/gatherer.hpp"
#include "measure/halo_list.hpp"
#include "profile/epoch.hpp"

namespace halofly {

// Estimates keep their places and masses. Their members are the innermost particles that make up
// the mass, and the bound ones are measured beside that.
enum class Candidates { kGuesses, kEstimates };

// Collective. Measures each candidate, and keeps those of at least `least_mass` whose centres are
// in no larger halo. A particle may still be a member of two. The candidates must be on their home
// ranks.
HaloList measure_host_haloes(Team team, Gatherer &gatherer,
                             const std::vector<Candidate> &candidates,
                             const ParticleView &particles, const Universe &universe,
                             const Epoch &epoch, double least_mass,
                             Candidates kind = Candidates::kGuesses);

}  // namespace halofly
