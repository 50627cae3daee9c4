// The proposals of one mesh. The network marks each tile on its own, and marked cells that touch
// are joined into islands. Each tile then counts the votes in its view of each island, and proposes
// the centres whose first vote came from its own cells.
#pragma once

#include "methods/haloes/proposals.hpp"

namespace halofly {

class LevelSearch {
 public:
  // Marks the tiles.
  LevelSearch(Round &round, const Step &step, const MeshNetwork &network, const MeshLevel &level,
              TiledDensity density, const ProposalRules &rules, bool by_network);

  // On this rank, as in MarkedTiles.
  double heaviest_peak() const { return heaviest_peak_; }
  // Once that round has run. It may leave something in `next`.
  ProposedLevel finish(Round &next);

 private:
  const Step &step_;
  MeshLevel level_;
  VoteRules rules_;
  double heaviest_peak_;
  std::optional<IslandViews> islands_;
};

}  // namespace halofly
