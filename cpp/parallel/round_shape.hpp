// What all ranks must put into a round alike, whatever their data.
#pragma once

#include <typeinfo>

#include "parallel/cargo.hpp"
#include "support/error.hpp"

namespace halofly {

// No round has this shape.
inline constexpr uint64_t kMixedShapes = 0;

// A digest of the number of each kind of thing, the gathers' sizes and the exchanges' types.
inline uint64_t shape_of(const Cargo &cargo) {
  uint64_t digest = 0;
  const auto add = [&](uint64_t value) {
    digest = (digest ^ digest >> 32 ^ value) * 0x9e3779b97f4a7c15 + 1;
  };
  for (const size_t count :
       {cargo.exchanges.size(), cargo.gathers.size(), cargo.sums.size(), cargo.real_sums.size(),
        cargo.maxima.size(), cargo.running_sums.size()}) {
    add(count);
  }
  for (const Cargo::Gather &gather : cargo.gathers) add(gather.own.size());
  // Each type of record has its own `make_room`. Unlike an address, a name is alike on all ranks.
  for (const Cargo::Exchange &exchange : cargo.exchanges) {
    add(std::hash<std::string_view>()(exchange.make_room.target_type().name()));
  }
  return digest | 1;
}

// All ranks throw it together. Of the round's results, only the first maxima are then in place.
class MixedShapes : public Error {
 public:
  MixedShapes()
      : Error(HALOFLY_ERROR_INTERNAL,
              "the ranks disagree on what a round of communication carries; make the same calls "
              "of halofly on every rank, and if you do, please report this internal error") {}
};

}  // namespace halofly
