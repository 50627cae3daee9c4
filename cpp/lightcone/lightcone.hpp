// Each halo as it was when its light left it, from the tracks of consecutive steps.
//
// 1. Both steps' rows go to the ranks to which their tracks hash, and are joined into paths.
// 2. Each path is tried in the copies of the box that the interval's shell meets.
// 3. The crossings go to the few ranks that write the shell's files.
#pragma once

#include "history/history.hpp"
#include "lightcone/crossings.hpp"
#include "parallel/team.hpp"
#include "support/log.hpp"

namespace halofly {

// What a step gives its shell.
struct ConeStep {
  Team team;
  const Universe &universe;
  const History &past;
  double scale_factor;
  Log &log;
};

class Lightcone {
 public:
  // `settings` must outlive it.
  Lightcone(const Settings &settings, const Universe &universe, Log &log);

  // Whether the rows of the step that follows `past` may come to be on the cone.
  bool needs(const History &past) const;

  struct Joined {
    Sightings before, after;
    std::vector<WorldLine> paths;
    std::array<std::vector<int64_t>, 2> counts;  // Of each step's haloes, in bins of mass.
    int64_t total_rows = 0;
  };
  // One round, or three with subhaloes.
  Stage<> join(Round &round, const ConeStep &step, const Catalogue &catalogue,
               const Mergers &mergers, Joined &joined) const;

  // Collective. Writes the interval's shell, if the cone has one. `identity` is that of the step's
  // history.
  void write(const ConeStep &step, const Catalogue &catalogue, const Joined &joined,
             const std::string &identity) const;

 private:
  Catalogue header_of(const ConeStep &step, const Catalogue &catalogue, const Joined &joined,
                      const Shell &shell, const std::string &identity) const;

  const Settings &settings_;
  Survey survey_;
};

// Refuses the other settings of a cone, if there is none to apply them to.
bool has_lightcone(const Settings &settings);

}  // namespace halofly
