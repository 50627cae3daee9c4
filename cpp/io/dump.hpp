// Saves one step's input as the host gave it, so that `halofly replay` can run it again.
#pragma once

#include "methods/step.hpp"

namespace halofly {

inline constexpr int64_t kDumpFormat = 1;

// Collective. Returns the file's path, in the output folder.
std::string write_dump(const Step &step, const halofly_simulation &simulation,
                       const halofly_frame &frame, const std::vector<halofly_particles> &arrays,
                       const std::string &precision);

}  // namespace halofly
