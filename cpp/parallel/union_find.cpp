#include "parallel/union_find.hpp"

#include <algorithm>

#include "parallel/team.hpp"

namespace halofly {

std::unordered_map<uint64_t, uint64_t> lowest_joined_labels(Communicator &ranks,
                                                            const std::vector<Joint> &edges) {
  // Each rank first joins what its own edges join.
  std::vector<uint64_t> labels;
  for (const Joint &edge : edges) labels.insert(labels.end(), {edge.a, edge.b});
  std::ranges::sort(labels);
  labels.erase(std::unique(labels.begin(), labels.end()), labels.end());
  const auto index_of = [&](uint64_t label) {
    return std::ranges::lower_bound(labels, label) - labels.begin();
  };
  UnionFind sets(labels.size());
  for (const Joint &edge : edges) sets.join(index_of(edge.a), index_of(edge.b));

  // Ranks that share a label meet at its home rank, and each round carries the lowest label of a
  // set across one more rank. The rounds end when no rank learns anything.
  struct Report {
    uint64_t label, lowest;
  };
  std::vector<uint64_t> lowest = labels;
  for (bool changed = ranks.size() > 1; changed;) {
    // For each of its labels, a rank reports the lowest that it knows to be joined to it.
    Parcels<Report> reports;
    for (size_t i = 0; i < labels.size(); ++i) {
      reports[home_rank(labels[i], ranks)].push_back({labels[i], lowest[sets.root(i)]});
    }
    reports = ranks.exchange(std::move(reports));
    // The home rank takes the minimum, and tells those who reported more.
    std::unordered_map<uint64_t, uint64_t> best;
    for (const auto &[r, parcel] : reports) {
      for (const Report &report : parcel) {
        uint64_t &known = best.try_emplace(report.label, report.lowest).first->second;
        known = std::min(known, report.lowest);
      }
    }
    Parcels<Report> replies;
    for (const auto &[r, parcel] : reports) {
      for (const Report &report : parcel) {
        const uint64_t known = best[report.label];
        if (known < report.lowest) replies[r].push_back({report.label, known});
      }
    }
    changed = replies.begin() != replies.end();
    Round round(ranks);
    round.exchange(replies);
    round.any(changed);
    round.run();
    for (const Report &report : joined(std::move(replies))) {
      uint64_t &known = lowest[sets.root(index_of(report.label))];
      known = std::min(known, report.lowest);
    }
  }

  std::unordered_map<uint64_t, uint64_t> result;
  for (size_t i = 0; i < labels.size(); ++i) result[labels[i]] = lowest[sets.root(i)];
  return result;
}

}  // namespace halofly
