// Finds where a candidate ends among its particles.
#pragma once

#include <optional>

#include "measure/extent.hpp"
#include "profile/components.hpp"
#include "properties/halo.hpp"

namespace halofly {

// In halo radii: how far the matter about a disturbed halo is divided, and binds it.
inline constexpr double kDividedRadii = 3;

Search first_search(const Candidate &candidate, const Epoch &epoch, double least_mass);
Search widened(Search search);

// One thread's room for the search that it is at.
struct alignas(64) Workspace {
  Surroundings around;
  Profile profile;
  Components components;

  // Refines the search's centre, and makes the profile about that. It makes none, and returns
  // false, if the count alone shows that there is no halo of `least_mass`.
  bool centre_on(const Neighbourhood &neighbourhood, const Epoch &epoch, double least_mass);
  // Makes the profile about a centre within the search, and returns its edge of all matter.
  Edge move_to(const Position &centre, const Search &search);
  // Divides the matter about a halo of this edge. Returns the halo's own component, if it has one.
  std::optional<size_t> divide(const Edge &all);
};

// Whether the halo has so much mass near its edge, and so little in its core, that a second
// component could move its mass.
bool is_disturbed(const Profile &profile, const Edge &all);
// Whether unbinding has taken so much that a second component may be passing through.
bool is_stirred(const Profile &profile, const Edge &all, const Edge &bound);
// Whether a small halo reaches past its search, as one with a companion does.
bool has_outgrown(const Profile &profile, const Edge &all);
// The search that such a halo's division needs. It may reach no farther than the last.
Search division_search(const Profile &profile, const Edge &all, Search search);

// The sphere in which the mean density falls to 200 times that of the box.
struct HaloEdge {
  enum Verdict { kTooLight, kNeedsWiderSearch, kFound } verdict = kTooLight;
  Candidate sphere = {};
};
HaloEdge judge_edge(const Profile &profile, const Edge &edge, const Search &search,
                    double least_mass);

}  // namespace halofly
