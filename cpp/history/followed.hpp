// What the setting Follow carries from step to step. history/following.hpp tells the method.
#pragma once

#include <ranges>

#include "history/biography.hpp"
#include "support/packed_ids.hpp"

namespace halofly {

// A central or a satellite, as the last step left it.
struct Followed {
  int64_t id = -1;
  int64_t catalogue = -1, row = -1;
  int64_t parent = -1;  // The track that it is nested in.
  double mass = 0, dark_mass = 0;
  Position position{};
  Biography life;
  Growth growth;
};

// Stars and black holes are born in a subhalo, and never pass from one to another by chance.
inline bool is_stellar(int type) { return type == kStars || type == kBlackHoles; }
inline bool is_dark(int type) { return type != kGas && !is_stellar(type); }

// The IDs that a subhalo remembers. Only the core's order has a meaning.
class Source {
 public:
  // The core is the most bound tracers, which are among the members too. The reserve is particles
  // that it has lost, but may bind again.
  enum Section { kCore, kStellarMembers, kOtherMembers, kReserve, kSections };

  Source() = default;
  explicit Source(const std::array<IdRuns, kSections> &sections) {
    IdRuns all;
    for (int section = 0; section < kSections; ++section) {
      starts_[section + 1] = starts_[section];
      for (const auto &run : sections[section])
        starts_[section + 1] += all.emplace_back(run).size();
    }
    ids_ = PackedIds(all);
  }

  // Those of the sections from `first` to `last`.
  auto ids(Section first, Section last) const {
    return std::views::iota(starts_[first], starts_[last + 1]) |
           std::views::transform([this](size_t i) { return ids_[i]; });
  }
  auto ids(Section section) const { return ids(section, section); }
  auto members() const { return ids(kStellarMembers, kOtherMembers); }
  size_t candidate_count() const { return starts_[kSections] - starts_[kStellarMembers]; }

 private:
  PackedIds ids_;
  std::array<size_t, kSections + 1> starts_{};
};

// A track that has ended, and goes on at its most bound particle.
struct Orphan {
  int64_t id = -1;
  int64_t catalogue = -1, row = -1;  // Where it was last listed.
  double mass = 0;                   // Likewise.
  uint64_t most_bound_id = 0;
  int64_t heir = -1;  // The track that it merged into.
  int64_t has_sunk = 0;
  double end_time = 0;
  Biography life;
};

struct Following {
  std::vector<Followed> subhaloes;  // In the catalogue's order across the ranks.
  std::vector<Source> sources;      // For each of those.
  std::vector<Orphan> orphans;      // By ID across the ranks.
};

}  // namespace halofly
