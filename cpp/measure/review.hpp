// Settles, while host haloes are still being measured, which of them lie in larger ones.
#pragma once

#include <deque>

#include "gather/gatherer.hpp"
#include "measure/extent.hpp"

namespace halofly {

// A halo's tag is its place in its rank's list. From this on it is that among the giants, which
// every rank has, and in the same order.
inline constexpr int64_t kFirstGiant = int64_t(1) << 60;

// Asks the home of a halo's centre whether a larger one hides it.
struct Inquiry : Extent {
  int32_t rank;
  int64_t tag;  // -1 if it awaits a wider search.
};

// The search that is to follow, unless the halo is hidden.
struct Sequel : Inquiry {
  Search next;
};

// What a rank knows of the haloes that reach into its regions. One that awaits a wider search hides
// nothing.
class Reviewer {
 public:
  Reviewer(Team team, const Regions &regions, const Universe &universe)
      : team_(team), regions_(regions), universe_(universe) {}

  // Runs the round. Returns the next searches, and lists for each rank those of its haloes that are
  // now hidden.
  std::vector<Search> review(Round &round, std::vector<Inquiry> own_inquiries,
                             std::vector<Sequel> own_sequels, Parcels<int64_t> &hidden);

 private:
  Team team_;
  const Regions &regions_;
  const Universe &universe_;
  std::deque<SphereIndex<Extent>> larger_;  // One for each review.
  std::vector<Inquiry> listed_;             // Those with their centres here that nothing hides.
};

}  // namespace halofly
