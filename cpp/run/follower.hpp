// What the setting Follow adds to a method's step.
#pragma once

#include "history/following.hpp"
#include "methods/registry.hpp"

namespace halofly {

class Follower {
 public:
  // Collective. `method` is the run's own, and must outlive it.
  Follower(Communicator &ranks, const Settings &settings, const Method &method);

  // The most bytes that a followed step is expected to need on one rank, with the method's own and
  // with the search that begins the history.
  double memory(const StepSize &size) const;
  // Refuses a step that is too large, before anything is allocated.
  void check_size(const Step &step) const;

  // Collective. Puts the subhaloes into `found`. If `past` has followed none, the history begins
  // with those that a single step shows.
  FollowedHistory run(const Step &step, const History &past, Found &found) const;

 private:
  double following_memory(const StepSize &size) const;
  Following seeds(const Step &step, Found &found, int64_t &next_track) const;

  const Method &method_;
  Settings seed_settings_;
  std::unique_ptr<Method> seed_method_;  // Unless the run's own method finds subhaloes.
};

}  // namespace halofly
