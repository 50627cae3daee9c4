#include "history/listing.hpp"

#include <numeric>

#include "parallel/lookup.hpp"

namespace halofly {
namespace {

// A row costs about as much as this many members.
constexpr double kMembersPerRow = 200;
// A displaced central's own members come before those that it has from its host halo.
constexpr uint32_t kAfterOwn = 1 << 30;

CatalogueOrder key_of_central(int64_t host_row) {
  CatalogueOrder key;
  key.host_row = host_row, key.lightness = -HUGE_VAL;
  return key;
}

CatalogueOrder key_of(const Halo &subhalo) {
  if (is_central(subhalo)) return key_of_central(subhalo.host_row);
  CatalogueOrder key(subhalo);
  key.position = {};
  return key;
}

// What goes with a row.
struct Luggage {
  CatalogueOrder key;
  Followed track;
};

struct Displaced {
  CatalogueOrder key;
  Halo halo;
};

// In each part of a host halo, the members that satellites have taken move to the end, and the
// central borrows the rest.
void add_parts_of_centrals(const FollowedStep &step, Holdings &of_hosts, Parts &parts) {
  std::vector<bool> is_taken(step.particles.size());
  for (const Member &member : parts.members | std::views::join)
    is_taken[member.origin.index] = true;
  parts.borrowed.resize(of_hosts.storage.size());
  take_turns(step.threads, parts.borrowed.size(), kTurns * step.threads.size(),
             [&](size_t p, size_t) {
               Members &members = of_hosts.storage[p];
               size_t left = 0;
               for (Member &member : members) {
                 look_ahead(member);
                 member.order += member.order < kAfterOwn ? kAfterOwn : 0;
                 if (is_taken[member.origin.index]) continue;
                 if (&member != &members[left]) std::swap(members[left], member);
                 ++left;
               }
               parts.borrowed[p] = std::span(members).first(left);
             });
  for (const Place &place : of_hosts.places) parts.keys.push_back(key_of_central(place.row));
}

// Its counts are those of all its members, and all else is of its own.
void displace(Halo &central, Halo own) {
  own.length = central.length, own.length_by_type = central.length_by_type;
  own.mass_by_type = central.mass_by_type, own.contamination = central.contamination;
  own.most_bound_id = central.most_bound_id;
  central = own;
}

}  // namespace

Stage<Listing> list_subhaloes(Round &round, const FollowedStep &step, HaloList &haloes,
                              const Centrals &centrals, Satellites satellites) {
  Listing listing;
  std::vector<Halo> &rows = listing.list.haloes;
  rows.reserve(haloes.haloes.size() + satellites.size());
  for (int64_t row = haloes.rows.first; const Halo &halo : haloes.haloes)
    rows.emplace_back(halo).host_row = row++;
  Parts parts;
  for (Satellite &one : satellites) {
    Halo &halo = one.halo;
    if (one.displaced_in >= 0) halo.host_row = one.displaced_in;
    halo.rank_in_host = halo.host_row >= 0 && one.displaced_in < 0;  // Until they are counted.
    halo.twin = one.track.id;
    if (one.displaced_in < 0) rows.push_back(halo);
    parts.add(key_of(halo), std::move(one.members));
  }
  std::vector<Partition<CatalogueOrder>::Load> loads;
  for (const Halo &halo : rows) loads.push_back({key_of(halo), kMembersPerRow + halo.length});
  const Partition<CatalogueOrder> partition(round, std::move(loads));
  parts = co_await return_to_holders(round, std::move(parts));
  settle_claims(step.threads, parts, step.particles.size());
  add_parts_of_centrals(step, haloes.holdings, parts);

  struct OfCentral : Luggage {
    double mass;
    int64_t length;
  };
  Parcels<OfCentral> of_centrals;
  for (size_t h = 0; h < haloes.haloes.size(); ++h) {
    const CatalogueOrder key = key_of(rows[h]);
    of_centrals[partition.owner(key)].push_back(
        {{key, centrals.tracks[h]}, rows[h].mass, rows[h].length});
  }
  LabelledLists<Luggage, uint64_t> reserves;
  Parcels<Displaced> displaced;
  for (const Satellite &one : std::exchange(satellites, {})) {
    const CatalogueOrder key = key_of(one.halo);
    reserves.post(partition.owner(key), {key, one.track}, one.reserve);
    if (one.displaced_in >= 0) displaced[partition.owner(key)].push_back({key, one.halo});
  }
  round.exchange(of_centrals);
  round.exchange(displaced);
  reserves.exchange(round);
  listing.numbers = co_await list_rows(round, step.threads, partition, key_of, std::move(parts),
                                       Remembered::kCore, step.epoch, listing.list);

  std::vector<CatalogueOrder> keys(rows.size());
  std::ranges::transform(rows, keys.begin(), key_of);
  const auto index_of = [&](const CatalogueOrder &key) {
    return std::ranges::lower_bound(keys, key) - keys.begin();
  };
  listing.rows.resize(rows.size());
  for (const OfCentral &one : joined(std::move(of_centrals)))
    listing.rows[index_of(one.key)] = {one.track, {}, one.mass, one.length};
  reserves.for_each([&](const Luggage &one, std::span<const uint64_t> ids) {
    Listing::Row &row = listing.rows[index_of(one.key)];
    row.track = one.track;
    row.reserve.assign(ids.begin(), ids.end());
  });
  for (const Displaced &one : joined(std::move(displaced))) {
    displace(rows[index_of(one.key)], one.halo);
    listing.rows[index_of(one.key)].is_displaced = true;
  }
  for (Halo &halo : rows)
    halo.mass = std::reduce(halo.mass_by_type.begin(), halo.mass_by_type.end());
  co_return listing;
}

}  // namespace halofly
