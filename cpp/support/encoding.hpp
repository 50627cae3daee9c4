// Text as editors save it.
#pragma once

#include <string>

namespace halofly {

// From UTF-16 or UTF-8, with or without a byte-order mark, to UTF-8 with Unix line ends, plain
// spaces and plain quotes. Other bytes pass unchanged, since a path need not be valid UTF-8.
std::string plain_text(std::string bytes);

}  // namespace halofly
