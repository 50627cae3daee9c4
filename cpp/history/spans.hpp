// Links that span the steps whose catalogues are not written.
//
// Tracks are matched at every step. When a span begins, each object of the written catalogues gets
// a link to its own track. Every step then moves that link on: it stays with its own track while
// that is listed, and otherwise goes to whichever track the last carrier has merged into.
#pragma once

#include "history/history.hpp"

namespace halofly {

// Three rounds. Turns the links of one step after `past` into those from the written catalogues.
// Unless the step is written, `next` gets what the next one needs of them. If it is, the tracks
// that it does not list get the place at which they were last written, and not one that no file
// holds.
Stage<Links> span_links(Round &round, Kind kind, const History &past, Links of_step,
                        bool is_written, History &next);

}  // namespace halofly
