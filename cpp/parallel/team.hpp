// Everyone who shares a step's work: the ranks, and this rank's threads.
#pragma once

#include "parallel/communicator.hpp"
#include "parallel/thread_pool.hpp"
#include "support/numbers.hpp"

namespace halofly {

struct Team {
  Communicator &ranks;
  ThreadPool &threads;
};

// The rank at which records with this key meet.
inline int home_rank(uint64_t key, const Communicator &ranks) {
  return ranks.size() == 1 ? 0 : int(scramble(key) % uint64_t(ranks.size()));
}

}  // namespace halofly
