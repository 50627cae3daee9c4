// What a row learns of its members. Tallies of parts add to the same bits, however a halo is
// shared.
#pragma once

#include "measure/halo_list.hpp"
#include "profile/epoch.hpp"

namespace halofly {

// By the ID alone, so that any rank can tell.
inline bool is_sample(uint64_t id) { return hash64(id) % kSampleStride == 0; }

// A member whose ID the row may need.
struct Witness {
  uint64_t id;
  uint32_t order;
  uint32_t is_tracer;

  bool operator<(const Witness &other) const {
    return std::pair(order, id) < std::pair(other.order, other.id);
  }
};

struct Tally {
  // Appends the members that may be among the halo's first, and perhaps its samples.
  Tally(std::span<const Member> members, const Epoch &epoch, std::vector<Witness> &witnesses,
        bool with_samples = true);
  Tally() = default;
  Tally &operator+=(const Tally &other);

  // Gives the halo its counts, from the tally and the witnesses of all its parts.
  Roster complete(Halo &halo, std::span<Witness> witnesses, const Epoch &epoch) const;

  std::array<int64_t, kParticleTypes> counts{};
  std::array<int64_t, kParticleTypes> masses{};  // In steps of Epoch::mass_step, like the next.
  int64_t heavy_mass = 0;
  int64_t tracer_count = 0;
};

// For a halo whose members are all at hand.
Roster count_members(const Members &members, const Epoch &epoch, Halo &halo);

}  // namespace halofly
