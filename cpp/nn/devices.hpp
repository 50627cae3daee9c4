// The device on which a network runs.
#pragma once

#include <c10/core/Device.h>

#include <string>

namespace halofly {

// By its name in PyTorch. Without an index, the ranks of a node take its devices in turn. Throws
// unless it can hold a tensor.
c10::Device find_device(const std::string &name);

}  // namespace halofly
