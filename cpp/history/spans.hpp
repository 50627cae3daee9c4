// Links that span the steps whose catalogues are not written.
//
// Tracks are matched at every step. When a span begins, each object of the written catalogues gets
// a link to its own track. Every step then moves that link on: it stays with its own track while
// that is listed, and otherwise goes to whichever track the last carrier has merged into.
#pragma once

#include "history/history.hpp"

namespace halofly {

// Collective. Turns the links of one step after `past` into those from the written catalogues.
// `carried` gets what the next step needs of them.
Links span_links(Communicator &ranks, Kind kind, const History &past, const Links &of_step,
                 std::vector<Link> &carried);

// Collective. For a history that is written: tracks that it does not list get the place at which
// they were last written, and not one in a step that no file holds.
void end_span(Communicator &ranks, History &history);

}  // namespace halofly
