// The parts of the Python module _core.
#pragma once

#include "bindings/arrays.hpp"

namespace halofly::bindings {

// A file adds to the module by defining one of these, so the module need not know of the file.
// Each method's own bindings are in its folder, in bindings.cpp.
struct ModulePart {
  explicit ModulePart(void (*bind)(py::module_ &module));
};

}  // namespace halofly::bindings
