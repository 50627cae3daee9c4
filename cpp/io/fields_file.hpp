// The files of fields on a mesh in an output folder.
#pragma once

#include "support/files.hpp"

namespace halofly {

inline constexpr int64_t kFieldsFormat = 1;

Path fields_path(const Path &folder, int64_t number);

// One more than the highest number of our files that are earlier than `scale_factor`.
int64_t next_fields_number(const Path &folder, double scale_factor);

}  // namespace halofly
