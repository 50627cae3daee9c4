#include "history/listing.hpp"

#include "history/claims.hpp"
#include "measure/hierarchy.hpp"
#include "parallel/lookup.hpp"
#include "parallel/sort.hpp"
#include "properties/measurand.hpp"
#include "properties/table.hpp"

namespace halofly {
namespace {

// A row costs about as much as this many members.
constexpr double kMembersPerRow = 200;

auto listing_order(const Listed &one) {
  return std::pair(std::pair(uint64_t(one.halo.host_row), !one.is_central),
                   std::pair(-one.halo.mass, one.track.id));
}

// Collective. They arrive in the order of their senders.
ListedSubhaloes send_to(Communicator &ranks, const std::vector<int> &destinations,
                        ListedSubhaloes listed) {
  Parcels<Listed> parcels;
  for (size_t s = 0; s < destinations.size(); ++s)
    parcels[destinations[s]].push_back(listed.rows[s]);
  ListedSubhaloes arrived;
  arrived.rows = ranks.exchange_joined(std::move(parcels));
  arrived.members = send_lists(ranks, destinations, std::move(listed.members));
  arrived.reserves = send_lists(ranks, destinations, std::move(listed.reserves));
  return arrived;
}

// Collective. A displaced central is among `listed` already, and moves to its host halo's rank.
void add_centrals(Communicator &ranks, const HaloList &haloes, const std::vector<Followed> &tracks,
                  ListedSubhaloes &listed) {
  std::vector<int> destinations;
  for (const Listed &one : listed.rows) {
    destinations.push_back(one.displaced_in.row < 0 ? ranks.rank() : one.displaced_in.rank);
  }
  if (ranks.any(std::ranges::count(destinations, ranks.rank()) < std::ssize(destinations))) {
    listed = send_to(ranks, destinations, std::move(listed));
  }
  const int64_t first_row = haloes.rows.first;
  std::vector<std::optional<size_t>> displaced(tracks.size());
  for (size_t s = 0; s < listed.rows.size(); ++s) {
    if (const int64_t row = listed.rows[s].displaced_in.row; row >= 0)
      displaced[row - first_row] = s;
  }
  for (size_t h = 0; h < tracks.size(); ++h) {
    if (!displaced[h]) {
      listed.rows.push_back({haloes.haloes[h], tracks[h], true});
      listed.members.emplace_back();
      listed.reserves.emplace_back();
    }
    const size_t s = displaced[h].value_or(listed.rows.size() - 1);
    // A displaced central's own particles come first, and win over these copies of them.
    Members &members = listed.members[s];
    const size_t own = members.size();
    members.insert(members.end(), haloes.members[h].begin(), haloes.members[h].end());
    for (size_t m = own; m < members.size(); ++m)
      members[m].depth *= kYielding, members[m].order = uint32_t(m);
    Listed &central = listed.rows[s];
    central.halo.length = std::ssize(members);
    central.is_central = true;
    central.halo.host_row = first_row + int64_t(h);
    central.halo.length_by_type = {};
    central.halo.mass_by_type = {};
  }
}

// Collective.
Listing sorted(Communicator &ranks, ListedSubhaloes listed) {
  const auto destinations =
      sorted_destinations(ranks, listed.rows, listing_order,
                          [](const Listed &one) { return kMembersPerRow + one.halo.length; });
  auto [rows, members, reserves] = send_to(ranks, destinations, std::move(listed));
  Listing listing;
  listing.list.rows = ranks.count_rows(rows.size());
  for (const size_t s : sorted_order(rows, listing_order)) {
    listing.list.haloes.push_back(rows[s].halo);
    listing.list.members.push_back(std::move(members[s]));
    listing.tracks.push_back(rows[s].track);
    listing.is_displaced.push_back(rows[s].displaced_in.row >= 0);
    listing.reserves.push_back(std::move(reserves[s]));
  }
  return listing;
}

// A member's depth tells its radius, so the particles need not be fetched again.
void measure_central(const Members &members, const Epoch &epoch, Halo &central) {
  std::vector<std::pair<float, float>> shells(members.size());
  for (size_t m = 0; m < members.size(); ++m) {
    shells[m] = {float(central.radius * kYielding / members[m].depth), members[m].mass};
  }
  // Only the core is out of order.
  const auto rest = shells.begin() + std::min<size_t>(kCoreSize, shells.size());
  std::ranges::stable_sort(shells.begin(), rest, {}, &std::pair<float, float>::first);
  std::ranges::inplace_merge(shells, rest, {}, &std::pair<float, float>::first);
  Profile profile;
  profile.assign_shells(shells, epoch);
  Measurand object(profile, profile.whole(), central.radius);
  measure_properties(object, kOfSubhaloes, Reads::kRadii, central);
}

}  // namespace

Listing list_subhaloes(Team team, HaloList &haloes, const std::vector<Followed> &centrals,
                       ListedSubhaloes listed, int64_t particle_count, const Universe &universe,
                       const Epoch &epoch) {
  std::vector<Halo> satellites;
  for (const Listed &one : listed.rows) satellites.push_back(one.halo);
  assign_host_haloes(team, haloes.haloes, satellites, universe);
  for (size_t s = 0; s < satellites.size(); ++s) listed.rows[s].halo = satellites[s];
  add_centrals(team.ranks, haloes, centrals, listed);

  Listing listing = sorted(team.ranks, std::move(listed));
  auto &subhaloes = listing.list.haloes;
  const auto &members = listing.list.members;
  std::vector<size_t> claimed;
  for (const Members &some : members) claimed.push_back(some.size());
  listing.membership = settle_claims(team, listing.list, particle_count, epoch);
  count_subhaloes(team.ranks, haloes.haloes, subhaloes);
  team.threads.for_ranges(subhaloes.size(), 16, [&](int64_t first, int64_t end, int) {
    for (int64_t s = first; s < end; ++s) {
      if (!is_central(subhaloes[s]) && members[s].size() == claimed[s]) continue;
      subhaloes[s].mass = 0;
      for (const Member &member : members[s]) subhaloes[s].mass += member.mass;
      if (is_central(subhaloes[s]) && !listing.is_displaced[s])
        measure_central(members[s], epoch, subhaloes[s]);
    }
  });
  return listing;
}

}  // namespace halofly
