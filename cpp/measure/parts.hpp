// The members of haloes at the ranks that hold the particles, before the haloes have their rows.
#pragma once

#include "measure/halo_list.hpp"
#include "parallel/stage.hpp"

namespace halofly {

// Threads take haloes, which differ much in size, in this many turns each.
inline constexpr int64_t kTurns = 8;

// Calls `work(item, task)`. A task takes every so-manieth item.
template <class Work>
void take_turns(ThreadPool &threads, size_t count, size_t tasks, Work work) {
  threads.for_each(tasks, [&](size_t task, int) {
    for (size_t item = task; item < count; item += tasks) work(item, task);
  });
}

// Each is some of the members of the halo that has its key.
struct Parts {
  std::vector<Members> members;
  std::vector<CatalogueOrder> keys;
  // Further parts, whose keys come last. Other holdings own them, and they are settled already.
  std::vector<std::span<const Member>> borrowed = {};

  void add(const CatalogueOrder &key, Members part) {
    if (part.empty()) return;
    keys.push_back(key);
    members.push_back(std::move(part));
  }
};

// One round. Sends the members that were measured on another rank back to their holders.
Stage<Parts> return_to_holders(Round &round, Parts measured);

// Where claims on one of this rank's particles meet, the halo in which it lies deepest, in units of
// the radius, keeps it.
void settle_claims(ThreadPool &threads, Parts &parts, int64_t particle_count);

}  // namespace halofly
