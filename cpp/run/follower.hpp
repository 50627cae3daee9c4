// What the setting Follow adds to a method's step.
#pragma once

#include "history/following.hpp"
#include "history/history.hpp"
#include "methods/registry.hpp"
#include "methods/whole_objects.hpp"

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

  // Whether the run's own method gives the subhaloes with which a history begins.
  bool seeds_itself() const { return !seed_method_; }
  // Collective. The tracks of the subhaloes that a single step shows.
  Following seeds(const Step &step, Found &found, int64_t &next_track) const;

  // For the two stages that keep an object whole on one rank.
  struct Caps {
    explicit Caps(const Step &step);
    WholeObjectCap stripping, remembering;
  };
  FollowedStep describe(const Step &step, const History &past, Caps &caps) const;

 private:
  double following_memory(const StepSize &size) const;

  const Method &method_;
  bool is_for_galaxies_;
  Settings seed_settings_;
  std::unique_ptr<Method> seed_method_;
};

}  // namespace halofly
