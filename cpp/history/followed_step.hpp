// What all stages of a followed step are given.
#pragma once

#include "grouping/arrivals.hpp"
#include "history/followed.hpp"
#include "profile/epoch.hpp"

namespace halofly {

struct FollowedStep {
  ThreadPool &threads;
  const ParticleView &particles;
  const Universe &universe;
  Epoch epoch;
  Position shift;
  int64_t least_members, least_stars;  // A satellite needs one or the other.
  double least_orphan_mass;            // With 0, all orphans are listed.
  int64_t number, previous_number;     // Of the catalogues.
  ArrivalCheck check_satellites = {}, check_rows = {};

  bool has_stellar() const {
    return particles.summary(kStars).count + particles.summary(kBlackHoles).count > 0;
  }
  bool has_baryons() const { return has_stellar() || particles.summary(kGas).count > 0; }
};

}  // namespace halofly
