// The shipped models are part of the library, so that no copy or move can separate them from it.
#pragma once

#include <string_view>

namespace halofly {

// By its name in python/halofly/models. Empty if there is no such file.
std::string_view built_in_file(std::string_view name);

}  // namespace halofly
