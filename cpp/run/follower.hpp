// What the setting Follow adds to a method's step.
#pragma once

#include "history/following.hpp"
#include "methods/registry.hpp"

namespace halofly {

class Follower {
 public:
  // Collective.
  Follower(Communicator &ranks, const Settings &settings);

  // The most bytes that following is expected to add to a step on one rank.
  double memory(const StepSize &size) const;

  // Collective. Puts the subhaloes into `found`. If `past` has followed none, the history begins
  // with those that a single step shows.
  FollowedHistory run(const Step &step, const History &past, Found &found) const;

 private:
  Following seeds(const Step &step, Found &found, int64_t &next_track) const;

  Settings seed_settings_;
  std::unique_ptr<Method> seed_method_;  // Unless the run's own method finds subhaloes.
};

}  // namespace halofly
