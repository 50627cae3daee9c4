// Holds to MaxMemoryMb the work that keeps an object whole on one rank. No estimate knows the size
// of the largest in advance, so the cap is checked again once the ranks have counted its particles.
#pragma once

#include "gather/linked_groups.hpp"
#include "methods/footprint.hpp"

namespace halofly {

// In bytes for each particle. All are measured on giant haloes, with a margin.
struct WholeCost {
  const char *what;  // One piece of the work, for the message.
  double own;        // For the host code's particles, as in an estimate.
  double held;       // For those of the rank's pieces.
  double worked_on;  // And more while a thread works on their piece.
};

inline constexpr WholeCost kLinkingCost = {"a region that is being linked", 130, 50, 100};

// For one stage on one rank. Its checks throw HALOFLY_ERROR_MEMORY, and none is collective.
class WholeObjectCap {
 public:
  // `fix` is what else the user could do, and `other_bytes` are held beyond those of `cost`.
  WholeObjectCap(const Step &step, const WholeCost &cost, const char *fix, double other_bytes = 0);

  // Before the rank is sent pieces of these numbers of particles.
  void admit(std::vector<int64_t> sizes);
  // Calls `admit`. It is empty if there is no cap.
  ArrivalCheck on_arrival();
  // Before a thread allocates `bytes` for a piece, which its number of particles did not tell.
  void admit_more(int thread, double bytes);

 private:
  void check(double bytes) const;

  WholeCost cost_;
  const char *fix_;
  double megabytes_, bytes_;
  int64_t held_ = 0, largest_ = 0;
  std::mutex mutex_;
  std::vector<double> most_by_thread_;  // What a thread has freed may stay resident.
};

// The members of each of this rank's rows.
std::vector<int64_t> lengths_of(const HaloList &sorted);

}  // namespace halofly
