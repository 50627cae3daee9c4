#include "parallel/union_find.hpp"

#include <algorithm>

#include "parallel/team.hpp"

namespace halofly {

std::unordered_map<uint64_t, uint64_t> lowest_joined_labels(Communicator &ranks,
                                                            const std::vector<Edge> &edges) {
  std::vector<uint64_t> labels;
  for (const Edge &edge : edges) labels.insert(labels.end(), {edge.a, edge.b});
  std::ranges::sort(labels);
  labels.erase(std::unique(labels.begin(), labels.end()), labels.end());
  const auto index_of = [&](uint64_t label) {
    return std::ranges::lower_bound(labels, label) - labels.begin();
  };
  UnionFind sets(labels.size());
  for (const Edge &edge : edges) sets.join(index_of(edge.a), index_of(edge.b));

  // Ranks that share a label meet at its home, and each round carries the lowest label of a set
  // across one more rank.
  struct Offer {
    uint64_t label, lowest;
  };
  std::vector<uint64_t> lowest = labels;
  for (bool changed = ranks.size() > 1; changed;) {
    Parcels<Offer> offers(ranks.size());
    for (size_t i = 0; i < labels.size(); ++i) {
      offers[home_rank(labels[i], ranks)].push_back({labels[i], lowest[sets.root(i)]});
    }
    offers = ranks.exchange(std::move(offers));
    std::unordered_map<uint64_t, uint64_t> best;
    for (const auto &parcel : offers) {
      for (const Offer &offer : parcel) {
        uint64_t &known = best.try_emplace(offer.label, offer.lowest).first->second;
        known = std::min(known, offer.lowest);
      }
    }
    Parcels<Offer> replies(ranks.size());
    for (int r = 0; r < ranks.size(); ++r) {
      for (const Offer &offer : offers[r]) {
        const uint64_t known = best[offer.label];
        if (known < offer.lowest) replies[r].push_back({offer.label, known});
      }
    }
    const auto news = ranks.exchange_joined(std::move(replies));
    for (const Offer &offer : news) {
      uint64_t &known = lowest[sets.root(index_of(offer.label))];
      known = std::min(known, offer.lowest);
    }
    changed = ranks.any(!news.empty());
  }

  std::unordered_map<uint64_t, uint64_t> result;
  for (size_t i = 0; i < labels.size(); ++i) result[labels[i]] = lowest[sets.root(i)];
  return result;
}

}  // namespace halofly
