#include "methods/substructure/lone_centrals.hpp"

#include "parallel/lookup.hpp"

namespace halofly {
namespace {

std::vector<int64_t> rows_of_parts(const Holdings &holdings) {
  std::vector<int64_t> rows;
  for (const Place &place : holdings.places) rows.push_back(place.row);
  return rows;
}

}  // namespace

LoneCentrals::LoneCentrals(Round &round, const HaloList &haloes, int64_t least_members,
                           int64_t particle_count)
    : haloes_(haloes), least_shared_(least_members * 3 / 2), is_set_aside_(particle_count) {
  std::vector<Entry<Host>> hosts;
  for (int64_t row = haloes.rows.first; const Halo &halo : haloes.haloes)
    hosts.push_back({row++, {halo, halo.length}});
  const auto answers =
      look_up(round, std::move(hosts), rows_of_parts(haloes.holdings)).finish(round);
  for (size_t p = 0; p < answers.size(); ++p) {
    if (of_parts_.emplace_back(*answers[p]).length >= least_shared_) continue;
    for (const Member &member : haloes.holdings.parts[p]) is_set_aside_[member.origin.index] = true;
  }
}

void LoneCentrals::add_to(Round &round, HaloList &subhaloes) const {
  std::vector<Entry<char>> filled;
  for (const Halo &subhalo : subhaloes.haloes) {
    if (subhalo.host_row >= 0) filled.push_back({subhalo.host_row, 1});
  }
  // The ranks that hold a host halo's members ask about it, and so does the one that lists it.
  std::vector<int64_t> rows = rows_of_parts(haloes_.holdings);
  const size_t parts = rows.size();
  for (size_t h = 0; h < haloes_.haloes.size(); ++h) rows.push_back(haloes_.rows.first + h);
  const auto is_filled = look_up(round, std::move(filled), rows).finish(round);
  for (size_t r = 0; r < rows.size(); ++r) {
    const bool is_small =
        (r < parts ? of_parts_[r].length : haloes_.haloes[r - parts].length) < least_shared_;
    if (is_filled[r] && !is_small) continue;
    if (r >= parts) {
      subhaloes.haloes.emplace_back(haloes_.haloes[r - parts]).host_row = rows[r];
      subhaloes.members.emplace_back();
      continue;
    }
    // A part joins its row as a giant's does, by the key alone.
    subhaloes.giants.emplace_back(Halo{of_parts_[r]}).host_row = rows[r];
    const auto part = haloes_.holdings.parts[r];
    for (Member &member : subhaloes.members_of_giants.emplace_back(part.begin(), part.end()))
      member.depth = HUGE_VALF;
  }
}

}  // namespace halofly
