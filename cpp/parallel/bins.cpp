#include "parallel/bins.hpp"

namespace halofly {

Partition::Partition(Communicator &ranks, int64_t bin_count, const std::vector<Load> &loads) {
  if (ranks.size() == 1) return;
  // Equal runs of bins are tallied on each rank, and a prefix sum then places the cuts.
  const int64_t bins_per_rank = (bin_count + ranks.size() - 1) / ranks.size();
  Parcels<Load> outgoing(ranks.size());
  for (const Load &load : loads) outgoing[load.bin / bins_per_rank].push_back(load);
  std::map<int64_t, int64_t> weights;
  int64_t own_weight = 0;
  for (const Load &load : ranks.exchange_joined(std::move(outgoing))) {
    weights[load.bin] += load.weight;
    own_weight += load.weight;
  }
  int64_t passed = ranks.sum_before(own_weight);
  const double total = double(ranks.reduced(own_weight, Reduce::kSum)) + 1;
  first_bins_.assign(ranks.size() - 1, bin_count);
  for (const auto &[bin, weight] : weights) {
    // A bin goes to the rank whose share of the total weight holds the bin's middle.
    const int owner = int((passed + 0.5 * weight) / total * ranks.size());
    if (owner > 0) first_bins_[owner - 1] = std::min(first_bins_[owner - 1], bin);
    passed += weight;
  }
  ranks.reduce(first_bins_, Reduce::kMin);
  // A rank that got no bin starts where the next one does.
  for (int r = ranks.size() - 3; r >= 0; --r) {
    first_bins_[r] = std::min(first_bins_[r], first_bins_[r + 1]);
  }
}

}  // namespace halofly
