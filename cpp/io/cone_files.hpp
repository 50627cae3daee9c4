// The files of a light cone. Each step's shell has a folder, which is named for the time at which
// its interval begins. A step that is made again, or made longer, therefore takes the same one.
#pragma once

#include "catalogue/catalogue.hpp"

namespace halofly {

inline constexpr int64_t kLightconeFormat = 1;

// By this rank alone, which has all of its rows. It appears whole or not at all.
void write_cone_file(const Path &output_dir, double first_time, int64_t part,
                     const Catalogue &file);

// By one rank. Removes what an earlier try has left of this interval: the shells that begin within
// it, and its own parts from `part_count` on.
void remove_replaced_shells(const Path &output_dir, double first_time, double last_time,
                            int64_t part_count);

}  // namespace halofly
