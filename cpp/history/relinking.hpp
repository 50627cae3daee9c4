// Links a stored catalogue to another history than the one that it followed, in one process.
#pragma once

#include "history/tracks.hpp"

namespace halofly {

inline constexpr int64_t kUnknownDescendant = -2;

// What a catalogue's columns say of one kind of object, beyond what its history holds.
struct StoredObjects {
  std::vector<double> radii;
  std::vector<int64_t> lengths;
  std::vector<uint64_t> member_ids;  // Empty if no members were listed.
  std::vector<int64_t> member_types;
  // Links that still hold, by row of the previous catalogue. They overrule the matching.
  std::vector<int64_t> descendants;
  std::vector<uint8_t> is_main;
};

// Turns followed subhaloes into plain tracks, which can be matched as any are.
void trace_followed(History &history);

// The history that `stored` would be after `past`. `objects` is by Kind, and `links` gets the
// track columns and the tables of links. With member lists, all is as in an unbroken run.
History relink(Team team, const Universe &universe, const History &past, const History &stored,
               std::span<const StoredObjects> objects, Catalogue &links);

}  // namespace halofly
