// Finds where a candidate ends among its particles.
#pragma once

#include "measure/extent.hpp"
#include "profile/profile.hpp"
#include "properties/halo.hpp"

namespace halofly {

Search first_search(const Candidate &candidate, const Epoch &epoch, double least_mass);
Search widened(Search search);

// One thread's room for the search that it is at.
struct alignas(64) Workspace {
  Surroundings around;
  Profile profile;

  // Refines the search's centre, and makes the profile about that. It makes none, and returns
  // false, if the count alone shows that there is no halo of `least_mass`.
  bool centre_on(const Neighbourhood &neighbourhood, const Epoch &epoch, double least_mass);
};

// The sphere in which the mean density falls to 200 times that of the box.
struct HaloEdge {
  enum Verdict { kTooLight, kNeedsWiderSearch, kFound } verdict = kTooLight;
  Candidate sphere = {};
};
HaloEdge judge_edge(const Profile &profile, const Edge &edge, const Search &search,
                    double least_mass);

}  // namespace halofly
