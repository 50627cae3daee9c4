// Finds where a candidate ends, among particles or among the cells of a mesh.
#pragma once

#include <tuple>

#include "profile/profile.hpp"
#include "properties/halo.hpp"
#include "spatial/sphere_index.hpp"

namespace halofly {

inline constexpr double kWidestSearch = kWidestRadius * kTicksPerBox;

// A first search reaches so many guessed radii, and one that is repeated so much farther again.
struct SearchWidths {
  double first, further;
};
// A search among particles costs little more for being wide, and nearly all then end in two goes.
inline constexpr SearchWidths kAmongParticles = {1.4, 2.5};
inline constexpr SearchWidths kAmongCells = {1.15, 1.5};

Search first_search(const Candidate &candidate, const SearchWidths &widths, const Epoch &epoch,
                    double least_mass);
Search widened(Search search, const SearchWidths &widths);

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

// A halo hides those of a lower rank whose centres it holds.
struct Extent {
  Extent() = default;
  Extent(const Candidate &sphere, const Search &search, const Epoch &epoch);

  Position position;
  double reach;  // In ticks.
  double mass, score;
  Position candidate;

  // Two candidates can arrive at the very same halo.
  auto rank() const { return std::tuple(mass, score, position, candidate); }
  bool is_hidden_by(const SphereIndex<Extent> &others) const;
};

}  // namespace halofly
