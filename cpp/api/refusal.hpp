// How a rank that cannot load the core still tells the other ranks, which wait in halofly_create.
#pragma once

#include "halofly.h"

namespace halofly {

inline constexpr int kLongestMessage = 4200;

}  // namespace halofly

// Collective with halofly_create. Puts the message that all ranks agree on in `agreed`. It is in
// a small library of its own, which needs MPI and nothing else.
extern "C" __attribute__((visibility("default"))) halofly_status halofly_refuse(
    int32_t communicator, const char *problem, char agreed[halofly::kLongestMessage]) noexcept;
