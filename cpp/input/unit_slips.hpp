// Names the usual slips of unit that would explain a wrong factor.
#pragma once

#include <string>

#include "config/cosmology.hpp"

namespace halofly {

// Such as ", which is about sqrt(a)", or nothing if no usual factor lies within `tolerance` of
// `factor` in the logarithm.
std::string likely_slip(double factor, double tolerance, const Universe &universe,
                        double scale_factor);

}  // namespace halofly
