// Lets a caller refuse what a rank is about to be sent, while nothing is allocated for it.
#pragma once

#include "parallel/bins.hpp"

namespace halofly {

// It gets the number of particles in each piece of work that this rank is to hold whole, and may
// throw. That needs no roll call: a rank that has failed discards what the next round sends it.
using ArrivalCheck = std::function<void(std::vector<int64_t> sizes)>;

// Collective. Shows `check` the bins that `deliver` would bring this rank. That takes a round,
// unless `check` is empty.
template <class T>
void check_arrivals(Communicator &ranks, const BinOwner &owner_of, std::vector<Bins<T>> &bins,
                    const ArrivalCheck &check) {
  if (!check) return;
  struct Part {
    int64_t bin, size;
  };
  Parcels<Part> parts;
  for (auto &of_thread : bins) {
    for (const auto &[bin, records] : of_thread.all())
      parts[owner_of(bin)].push_back({bin, std::ssize(records)});
  }
  std::map<int64_t, int64_t> by_bin;
  for (const auto &[bin, size] : ranks.exchange_joined(std::move(parts))) by_bin[bin] += size;
  std::vector<int64_t> sizes;
  for (const auto &[bin, size] : by_bin) sizes.push_back(size);
  check(std::move(sizes));
}

}  // namespace halofly
