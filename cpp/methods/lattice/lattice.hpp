// The method lattice (after Maiti et al. 2026): a network on the initial lattice marks the halo
// members, a particle FoF groups them, and each group's centres are measured.
#pragma once

#include "input/initial_lattice.hpp"
#include "methods/found.hpp"
#include "methods/model.hpp"

namespace halofly {

// Collective. The step's dark matter, numbered as the settings say.
Lattice lattice_of(const Step &step);

// The network's input: displacement and velocity, in units that are alike in any run.
std::vector<Field> take_lattice_channels(const Step &step, Lattice &lattice);

// Collective.
Found find_on_lattice(const Step &step, const Model &model);

}  // namespace halofly
