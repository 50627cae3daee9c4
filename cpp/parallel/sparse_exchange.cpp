#include "parallel/sparse_exchange.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <map>
#include <numeric>

namespace halofly {
namespace {

// A letter is a head, the parcels' sizes, and then the bytes of those that it encloses.
enum Head { kShapeWord, kCountWord, kHeadWords };
constexpr size_t kMostParcels = 255, kMostEnclosedBytes = 1 << 14, kLargestPiece = 1 << 20;
constexpr size_t kLetterWords = kHeadWords + kMostParcels + kMostEnclosedBytes / sizeof(int64_t);
// A rank can be one round ahead of another, so the letters of even and odd rounds differ in tag.
constexpr int kPieceTag = 2;

// A rank that has no memory must still receive its pieces. Nothing ever reads this.
std::byte waste[kLargestPiece];

}  // namespace

template <class Enclosed, class Apart>
void SparseExchange::for_parcels(std::span<const int64_t> sizes, Enclosed enclosed,
                                 Apart apart) const {
  size_t used = 0;
  for (size_t p = 0; p < sizes.size(); ++p) {
    if (sizes[p] == 0) continue;
    if (used + sizes[p] > enclosed_bytes_) {
      apart(p);
      continue;
    }
    enclosed(p, (kHeadWords + sizes.size()) * sizeof(int64_t) + used);
    used += sizes[p];
  }
}

SparseExchange::SparseExchange(MPI_Comm comm, std::span<Cargo::Exchange> exchanges, uint64_t shape,
                               MessageLimits limits, Traffic &traffic, Headroom &headroom)
    : comm_(comm),
      headroom_(headroom),
      exchanges_(exchanges),
      shape_(int64_t(shape)),
      piece_bytes_(std::min(limits.message_bytes, kLargestPiece)),
      enclosed_bytes_(std::min(limits.message_bytes, kMostEnclosedBytes)),
      most_received_bytes_(limits.received_bytes),
      letter_tag_(int(traffic.rounds % 2)) {
  const size_t count = exchanges.size();
  if (count > kMostParcels) throw Error(HALOFLY_ERROR_INTERNAL, "a round has too many exchanges");
  std::map<int, std::vector<std::span<const std::byte>>> partners;
  for (size_t p = 0; p < count; ++p) {
    for (const auto &[rank, bytes] : exchanges[p].outgoing) {
      partners.try_emplace(rank, count).first->second[p] = bytes;
    }
  }
  std::vector<std::pair<int, std::span<const std::byte>>> pieces;
  for (const auto &[rank, parcels] : partners) {
    std::vector<int64_t> sizes;
    for (const auto &parcel : parcels) sizes.push_back(int64_t(parcel.size()));
    auto &letter = letters_.emplace_back(std::vector{shape_, int64_t(count)});
    letter.insert(letter.end(), sizes.begin(), sizes.end());
    for_parcels(
        sizes,
        [&](size_t p, size_t place) {
          letter.resize((place + sizes[p] + sizeof(int64_t) - 1) / sizeof(int64_t));
          std::memcpy(reinterpret_cast<char *>(letter.data()) + place, parcels[p].data(), sizes[p]);
        },
        [&](size_t p) {
          for (auto rest = parcels[p]; !rest.empty();) {
            pieces.emplace_back(rank, rest.first(std::min(piece_bytes_, rest.size())));
            rest = rest.subspan(pieces.back().second.size());
          }
        });
  }
  unreceived_.resize(letters_.size());
  pieces_.resize(pieces.size());

  // Nothing below allocates. A synchronous send completes only once it has been received.
  headroom_.give_up();
  size_t l = 0;
  for (const auto &[rank, parcels] : partners) {
    check_mpi(MPI_Issend(letters_[l].data(), int(letters_[l].size()), MPI_INT64_T, rank,
                         letter_tag_, comm_, &unreceived_[l]));
    traffic.bytes += letters_[l++].size() * sizeof(int64_t);
  }
  for (size_t p = 0; p < pieces.size(); ++p) {
    const auto &[rank, bytes] = pieces[p];
    check_mpi(
        MPI_Isend(bytes.data(), int(bytes.size()), MPI_BYTE, rank, kPieceTag, comm_, &pieces_[p]));
    traffic.bytes += bytes.size();
  }
  traffic.messages += letters_.size() + pieces.size();
}

bool SparseExchange::are_letters_received() {
  while (!unreceived_.empty() && is_complete(unreceived_.back())) unreceived_.pop_back();
  return unreceived_.empty();
}

void SparseExchange::take_in_letters() {
  for (int has_letter = 1;;) {
    MPI_Status status;
    check_mpi(MPI_Iprobe(MPI_ANY_SOURCE, letter_tag_, comm_, &has_letter, &status));
    if (!has_letter) return;
    int64_t letter[kLetterWords];
    check_mpi(MPI_Recv(letter, kLetterWords, MPI_INT64_T, status.MPI_SOURCE, letter_tag_, comm_,
                       MPI_STATUS_IGNORE));
    open_letter(status.MPI_SOURCE, letter);
  }
}

std::vector<std::byte *> SparseExchange::make_room(int sender, std::span<const int64_t> sizes) {
  received_bytes_ += std::reduce(sizes.begin(), sizes.end(), 0.0);
  if (received_bytes_ > most_received_bytes_) {
    throw Error(HALOFLY_ERROR_MEMORY, "one rank would receive ", std::ceil(received_bytes_ / 1e6),
                " MB at once, which passes MaxMemoryMb; raise it, or set MeshOnly");
  }
  std::vector<std::byte *> places(sizes.size());
  size_t pieces = pieces_.size();
  for (size_t p = 0; p < sizes.size(); ++p) {
    if (sizes[p] > 0) places[p] = exchanges_[p].make_room(sender, sizes[p]);
    pieces += pieces_of(sizes[p]);
  }
  if (pieces > pieces_.capacity()) pieces_.reserve(2 * pieces);
  return places;
}

void SparseExchange::open_letter(int sender, const int64_t *letter) {
  const std::span sizes(letter + kHeadWords, letter[kCountWord]);
  std::vector<std::byte *> places;
  headroom_.hold();
  try {
    if (!failure_ && letter[kShapeWord] == shape_) places = make_room(sender, sizes);
  } catch (...) {
    failure_ = std::current_exception();
  }
  headroom_.give_up();
  for_parcels(
      sizes,
      [&](size_t p, size_t place) {
        if (places.empty()) return;
        std::memcpy(places[p], reinterpret_cast<const char *>(letter) + place, sizes[p]);
      },
      [&](size_t p) {
        for (int64_t done = 0; done < sizes[p]; done += piece_bytes_) {
          const int bytes = int(std::min<int64_t>(piece_bytes_, sizes[p] - done));
          check_mpi(places.empty() ? MPI_Recv(waste, bytes, MPI_BYTE, sender, kPieceTag, comm_,
                                              MPI_STATUS_IGNORE)
                                   : MPI_Irecv(places[p] + done, bytes, MPI_BYTE, sender, kPieceTag,
                                               comm_, &pieces_.emplace_back()));
        }
      });
}

std::exception_ptr SparseExchange::finish() {
  wait_for(pieces_);
  return failure_;
}

}  // namespace halofly
