// The history of steps that were not written, saved when the host code saves its own state.
#pragma once

#include <optional>

#include "config/cosmology.hpp"
#include "history/history.hpp"

namespace halofly {

// Collective. Also removes all but the last few up to this one.
void write_checkpoint(Communicator &ranks, const Path &folder, const History &history,
                      const Universe &universe, const std::string &method);

// Collective. The latest before `scale_factor` that carries on from the history of the last
// catalogue `written`.
std::optional<History> load_checkpoint(Communicator &ranks, const Path &folder,
                                       const History &written, double scale_factor,
                                       const Universe &universe, const std::string &method);

}  // namespace halofly
