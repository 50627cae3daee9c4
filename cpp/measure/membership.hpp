// Puts the haloes in order, and gives each particle to one of them.
//
// 1. Members that were measured on another rank go back to the one that holds the particle.
// 2. Each rank settles its own particles. Where claims meet, the halo in which the particle lies
//    deepest, in units of the radius, wins.
// 3. The rows are sorted across the ranks. Each holder sends a row the tally of its part, and hears
//    the row's number.
#pragma once

#include "measure/parts.hpp"
#include "parallel/partition.hpp"
#include "profile/epoch.hpp"

namespace halofly {

// Collective. For haloes that have no members.
HaloList sort_haloes(Communicator &ranks, HaloList list);

// Collective. The result has holdings and rosters in place of the members.
// If members will be gathered, ranks get about equal numbers of those.
HaloList sort_and_settle(Team team, HaloList list, const ParticleView &particles,
                         const Epoch &epoch, bool will_gather);

// The IDs that a roster gets.
enum class Remembered { kNone, kCore, kCoreAndSamples };
using RowKey = CatalogueOrder (*)(const Halo &);
struct RowOfPart {
  int64_t row;
  uint32_t part;
};
// The two rounds of the last of these steps, for parts that are settled. The first sorts `list`
// and completes its rows, and the second gives its holdings their places.
Stage<Parcels<RowOfPart>> list_rows(Round &round, ThreadPool &threads,
                                    const Partition<CatalogueOrder> &partition, RowKey key_of,
                                    Parts parts, Remembered ids, const Epoch &epoch,
                                    HaloList &list);
Stage<> number_parts(Round &round, Parcels<RowOfPart> numbers, Holdings &holdings);

// Collective. Gives each row of such a list a copy of its members, in order.
void gather_members(Team team, HaloList &sorted);

// For the particles from the index `first` on, the row of each or -1. It cannot fail.
void fill_membership(ThreadPool &threads, const Holdings &holdings, int64_t first,
                     std::span<int64_t> rows);

}  // namespace halofly
