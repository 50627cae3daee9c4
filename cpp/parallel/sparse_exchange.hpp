// The exchanges of one round, in which no rank knows who will write to it (Hoefler et al. 2010).
//
// 1. A rank sends each of its partners one letter, with the size of each parcel and the small
//    parcels themselves. Large parcels follow in pieces, straight into their places.
// 2. It takes in letters until its own have been received, and then answers the roll call.
// 3. It goes on taking them in until the roll call is over, since by then every letter has arrived.
#pragma once

#include <exception>

#include "parallel/cargo.hpp"
#include "parallel/headroom.hpp"
#include "parallel/mpi_calls.hpp"

namespace halofly {

struct MessageLimits {
  size_t message_bytes;
  double received_bytes;  // In one round.
};

class SparseExchange {
 public:
  // Sends the letters, or throws before it has sent any. With no `exchanges`, as on a rank that has
  // failed, it allocates nothing and throws away what arrives. So it does with the parcels of a
  // round of another `shape`, which the roll call then reports. It leaves `headroom` to MPI.
  SparseExchange(MPI_Comm comm, std::span<Cargo::Exchange> exchanges, uint64_t shape,
                 MessageLimits limits, Traffic &traffic, Headroom &headroom);

  void take_in_letters();
  bool are_letters_received();
  // After the roll call. Returns what kept this rank from taking in its parcels, if anything did.
  std::exception_ptr finish();

 private:
  // Calls `enclosed(parcel, place in the letter)` or `apart(parcel)` for each that has any bytes.
  template <class Enclosed, class Apart>
  void for_parcels(std::span<const int64_t> sizes, Enclosed enclosed, Apart apart) const;
  size_t pieces_of(size_t bytes) const { return (bytes + piece_bytes_ - 1) / piece_bytes_; }
  std::vector<std::byte *> make_room(int sender, std::span<const int64_t> sizes);
  void open_letter(int sender, const int64_t *letter);

  MPI_Comm comm_;
  Headroom &headroom_;
  std::span<Cargo::Exchange> exchanges_;
  int64_t shape_;
  size_t piece_bytes_, enclosed_bytes_;
  double most_received_bytes_, received_bytes_ = 0;
  int letter_tag_;
  std::vector<std::vector<int64_t>> letters_;
  std::vector<MPI_Request> unreceived_, pieces_;
  std::exception_ptr failure_;
};

}  // namespace halofly
