// Where the members with certain IDs are now, and whether any ID is repeated.
//
// Every member goes to its ID's home rank, and there to one of many buckets that fit in the cache.
// Few are asked for, and hardly any is repeated. So a bucket's are first run through a filter of
// bits, and only those whose bit was set twice, or by a wanted ID, enter a hash table.
#pragma once

#include "measure/halo_list.hpp"
#include "support/selection.hpp"

namespace halofly {

// In place of a row, for an ID that several particles have.
inline constexpr int64_t kRepeated = -2;

class MemberIndex {
 public:
  // Of the tracers, and perhaps the gas. It can be asked once the round has run.
  MemberIndex(Round &round, ThreadPool &threads, const Holdings &holdings, bool with_gas);
  MemberIndex(const MemberIndex &) = delete;

  // Of the members whose IDs have their home here.
  struct Answer {
    std::vector<Place> places;  // For each wanted ID.
    int64_t unique_count = 0;   // Those whose ID no other has.
  };
  Answer find(std::span<const uint64_t> wanted) &&;

 private:
  struct Record {
    uint64_t id;
    uint64_t place;  // The row's rank, and above it the row.
  };
  using Buckets = std::vector<Scratch<Record>>;

  size_t bucket_of(uint64_t id) const;
  int64_t search(size_t bucket, std::span<const Record> wanted, std::vector<Place> &places);

  ThreadPool &threads_;
  size_t bucket_count_;
  // For each share of the work.
  std::vector<Buckets> buckets_;
  std::vector<Parcels<Record>> parcels_;
};

}  // namespace halofly
