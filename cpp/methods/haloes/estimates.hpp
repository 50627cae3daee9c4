// The columns of a run with mesh gravity, whose haloes stand for those of full gravity.
#pragma once

#include "catalogue/catalogue.hpp"
#include "methods/step.hpp"

namespace halofly {

// Their names, with spaces between.
std::string estimated_columns(const Step &step);

// What was measured on the particles under one of those names gets "Measured" into its own.
void add_estimates(const Step &step, const std::vector<Halo> &haloes, Table &table);

}  // namespace halofly
