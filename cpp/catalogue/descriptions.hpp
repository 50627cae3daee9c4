// What each column holds, in a sentence that is stored with it.
#pragma once

#include <string>

namespace halofly {

// Empty for a column that has none.
std::string describe_column(const std::string &name);

}  // namespace halofly
