// The particle IDs that followed subhaloes remember.
//
// A halo's particles were neighbours in the initial conditions, so their IDs lie close together,
// and take only as many bytes as their range needs. All of a rank's are in one block, since
// thousands of small ones that outlive the step would slow every allocation in it.
#pragma once

#include <bit>
#include <cstring>
#include <ranges>

#include "input/particle_view.hpp"
#include "support/selection.hpp"

namespace halofly {

// Stars and black holes are born in a subhalo, and never pass from one to another by chance.
inline bool is_stellar(int type) { return type == kStars || type == kBlackHoles; }
inline bool is_dark(int type) { return type != kGas && !is_stellar(type); }

// Those of one subhalo. Only the core's order has a meaning.
class Source {
 public:
  // The core is the most bound tracers, which are among the members too. The reserve is particles
  // that it has lost, but may bind again.
  enum Section { kCore, kStellarMembers, kOtherMembers, kReserve, kSections };

  // Those of the sections from `first` to `last`.
  auto ids(Section first, Section last) const {
    static_assert(std::endian::native == std::endian::little);
    return std::views::iota(starts_[first], starts_[last + 1]) |
           std::views::transform([bytes = bytes_, least = least_, width = width_](size_t i) {
             uint64_t word;
             std::memcpy(&word, bytes + i * width, sizeof word);
             return least + (word & UINT64_MAX >> (64 - 8 * width));
           });
  }
  auto ids(Section section) const { return ids(section, section); }
  auto members() const { return ids(kStellarMembers, kOtherMembers); }
  size_t candidate_count() const { return starts_[kSections] - starts_[kStellarMembers]; }

 private:
  friend class Sources;
  const uint8_t *bytes_ = nullptr;
  size_t offset_ = 0, width_ = 1;
  uint64_t least_ = UINT64_MAX;
  std::array<size_t, kSections + 1> starts_{};
};

class Sources {
 public:
  using Ids = std::span<const uint64_t>;
  using Runs = std::span<const Ids>;

  // Each section may come in several runs.
  void add(const std::array<Runs, Source::kSections> &sections);
  void add_whole(const std::array<Ids, Source::kSections> &sections);
  void shrink_to_fit() { bytes_.shrink_to_fit(); }

  size_t size() const { return sources_.size(); }
  // It lasts until the next is added.
  Source operator[](size_t index) const {
    Source source = sources_[index];
    source.bytes_ = bytes_.data() + source.offset_;
    return source;
  }

 private:
  std::vector<Source> sources_;
  std::vector<uint8_t> bytes_ =
      std::vector<uint8_t>(sizeof(uint64_t));  // With room for a word more.
};

}  // namespace halofly
