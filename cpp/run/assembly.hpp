// From what a method found to the step's catalogue, and the history that the next step needs.
#pragma once

#include "history/following.hpp"
#include "history/tracks.hpp"
#include "methods/method.hpp"

namespace halofly {

// Collective. Takes the fields and attributes out of `found`.
std::pair<Catalogue, History> assemble_catalogue(const Step &step, const Method &method,
                                                 Found &found,
                                                 std::optional<FollowedHistory> followed,
                                                 const History &past);

// The same for a method that gives fields alone.
Catalogue assemble_fields(const Step &step, Found found);

// That of the method's network, as files record it.
std::string precision_of(const Method &method);

}  // namespace halofly
