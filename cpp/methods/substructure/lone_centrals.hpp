// Host haloes that are their own central subhalo, so that every one has a central.
//
// One that is hardly larger than the least subhalo always is, and its members take no part in the
// search. A larger one is if the search leaves it empty, and its members then leave any other
// subhalo.
#pragma once

#include "measure/halo_list.hpp"
#include "parallel/round.hpp"

namespace halofly {

// Its calls are collective, and take two rounds each.
class LoneCentrals {
 public:
  // The host haloes are sorted, and must outlive it.
  LoneCentrals(Round &round, const HaloList &haloes, int64_t least_members, int64_t particle_count);

  // Of one of this rank's particles.
  bool is_set_aside(int64_t index) const { return is_set_aside_[index]; }
  // To subhaloes that have their host rows, and are not yet sorted.
  void add_to(Round &round, HaloList &subhaloes) const;

 private:
  struct Host : Candidate {
    int64_t length;
  };
  const HaloList &haloes_;
  int64_t least_shared_;
  std::vector<Host> of_parts_;  // For each of the holdings' parts.
  std::vector<bool> is_set_aside_;
};

}  // namespace halofly
