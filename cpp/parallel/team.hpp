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

// A key's home rank, at which records with that key meet. Any rank can tell it without asking.
inline int home_rank(uint64_t key, const Communicator &ranks) {
  return ranks.size() == 1 ? 0 : int(hash64(key) % uint64_t(ranks.size()));
}

}  // namespace halofly
