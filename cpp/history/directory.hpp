// The one directory of particle IDs, which tells where the particles that tracks remember are now.
//
// Once in a step, each particle's ID goes to its home rank, and questions go there too. Host codes
// deal their particles out afresh at every step, so no rank could guess better. Few IDs are asked
// for, so all are run through a filter of bits, and only those that pass are looked up.
//
// Plain tracks remember only cores, and ask only which halo has them, so their directory lists just
// the members. That of a followed step lists the other particles too, and can have any delivered.
#pragma once

#include "gather/neighbourhood.hpp"
#include "measure/halo_list.hpp"
#include "parallel/stage.hpp"
#include "support/selection.hpp"

namespace halofly {

// In place of a row, for an ID that several members have.
inline constexpr int64_t kRepeated = -2;

// A place in the lists of some rank.
struct ListAddress {
  int32_t rank = 0, list = -1;
  auto operator<=>(const ListAddress &) const = default;
};

class Directory {
 public:
  // It can be asked once the round has run. The members that count are the tracers, and perhaps the
  // gas. With `particles`, it lists all of those.
  Directory(Round &round, ThreadPool &threads, const Holdings &holdings, bool with_gas,
            const ParticleView *particles = nullptr);
  Directory(const Directory &) = delete;

  // Of the members whose IDs have their home here.
  struct Answer {
    std::vector<Place> places;  // For each wanted ID.
    int64_t unique_count = 0;   // Those whose ID no other has.
  };
  Answer find_members(std::vector<uint64_t> wanted) const;

  struct Request {
    uint64_t id;
    ListAddress to;
    uint64_t priority = 0;  // Of several requests for one ID, those of the highest are served.
  };
  struct Order {
    int64_t index;  // Of one of this rank's particles.
    ListAddress to;
    Place halo = {};  // If it counts as a member.
  };
  // Two rounds, and it must list all particles. Each request is for its ID's home rank. An ID that
  // a few particles have gives them all, to every list that asks, and one that many have gives
  // none. No list gets a particle twice.
  Stage<std::vector<Order>> order(Round &round, Parcels<Request> requests) const;

 private:
  // What one thread has entered, of the members or of the others.
  struct Register {
    Parcels<uint64_t> ids, places;  // By home rank, and after the round by holder.
    Parcels<int64_t> indices;       // These stay with the holder.
  };
  class Entering;
  struct Copies;

  std::span<const Register> of_members() const { return std::span(registers_).first(shares_); }
  std::vector<uint64_t> suspected_repeats(size_t member_count) const;
  Copies find(std::span<const uint64_t> wanted, std::span<const Register> registers) const;
  template <class Visit>
  void for_ranges(std::span<const Register> registers, Visit visit) const;

  ThreadPool &threads_;
  size_t shares_;
  std::vector<Register> registers_;
};

}  // namespace halofly
