// Sends the particles that were ordered from the directory to the lists that wanted them.
#pragma once

#include "history/directory.hpp"

namespace halofly {

struct InHalo : Neighbour {
  Place halo;
};

// Of Neighbour or InHalo. Each list is in no particular order.
template <class Fetched>
struct Delivered {
  std::span<const Fetched> operator[](size_t list) const {
    return std::span(particles).subspan(starts[list], starts[list + 1] - starts[list]);
  }

  Scratch<Fetched> particles;
  std::vector<size_t> starts;
};

// One round. This rank has `list_count` lists. `shift` is taken off the positions.
template <class Fetched>
Stage<Delivered<Fetched>> deliver(Round &round, const ParticleView &particles, Position shift,
                                  std::vector<Directory::Order> orders, size_t list_count);

}  // namespace halofly
