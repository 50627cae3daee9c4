#include "input/coarse_deposit.hpp"

namespace halofly {
namespace {

using Sums = std::vector<Keyed<int64_t>>;

// In a dense block that just holds the group.
Sums sums_of_group(std::span<const Cloud> clouds, const MeshShape &mesh, double steps_per_mass) {
  if (clouds.empty()) return {};
  // Cells are counted from half a box before the first cloud, so that the group does not wrap.
  std::array<int, 3> start, low, side = {};
  for (int axis = 0; axis < 3; ++axis) {
    const int size = low[axis] = int(mesh[axis]);
    start[axis] = on_mesh(stencil_of<2>(clouds[0].position[axis], size).first - size / 2, size);
    for (const Cloud &cloud : clouds) {
      const int cell = on_mesh(stencil_of<2>(cloud.position[axis], size).first - start[axis], size);
      low[axis] = std::min(low[axis], cell);
      side[axis] = std::max(side[axis], cell + 2);
    }
    side[axis] -= low[axis];
    start[axis] = on_mesh(start[axis] + low[axis], size);
  }
  std::vector<int64_t> cells(size_t(side[0]) * side[1] * side[2]);
  for (const Cloud &cloud : clouds) {
    Stencil<2> along[3];
    int first = 0;
    for (int axis = 0; axis < 3; ++axis) {
      const int size = int(mesh[axis]);
      along[axis] = stencil_of<2>(cloud.position[axis], size);
      first = first * side[axis] + on_mesh(along[axis].first - start[axis], size);
    }
    const double steps = cloud.mass * steps_per_mass;
    for (int x = 0; x < 2; ++x) {
      for (int y = 0; y < 2; ++y) {
        const double in_row = steps * along[0].weights[x] * along[1].weights[y];
        int64_t *row = &cells[first + (x * side[1] + y) * side[2]];
        for (int z = 0; z < 2; ++z) row[z] += int64_t(in_row * along[2].weights[z] + 0.5);
      }
    }
  }
  Sums sums;
  const auto cell_at = [&](int axis, int i) {
    return uint16_t(on_mesh(start[axis] + i, int(mesh[axis])));
  };
  for (int x = 0, place = 0; x < side[0]; ++x) {
    for (int y = 0; y < side[1]; ++y) {
      for (int z = 0; z < side[2]; ++z, ++place) {
        if (cells[place] == 0) continue;
        sums.push_back({cell_key({cell_at(0, x), cell_at(1, y), cell_at(2, z)}), cells[place]});
      }
    }
  }
  return sums;
}

Sums merged(Sums parts) {
  sort_by_keys(parts, std::less());
  Sums sums;
  for (const auto &[cell, steps] : parts) {
    if (sums.empty() || sums.back().key != cell) sums.push_back({cell, 0});
    sums.back().value += steps;
  }
  return sums;
}

}  // namespace

CoarseDeposit::CoarseDeposit(Round &round, ThreadPool &threads, const Lists<Cloud> &groups,
                             double scale, TileFiller filler, BinOwner owner_of)
    : filler_(std::move(filler)), owner_of_(std::move(owner_of)), rank_(round.ranks().rank()) {
  Lists<Keyed<int64_t>> of_groups(groups.size());
  threads.for_each(groups.size(), [&](int64_t g, int) {
    of_groups[g] = sums_of_group(groups[g], filler_.mesh(), kStepsPerParticle * scale);
  });
  if (round.ranks().size() == 1) {
    sums_[0] = joined(std::move(of_groups));
    return;
  }
  // A group is far smaller than a tile, so its few receivers are looked up once.
  for (const Sums &group : of_groups) {
    std::vector<std::pair<int64_t, Sums *>> parcel_of_tile;
    std::vector<Sums *> served;
    for (const auto &sum : group) {
      served.clear();
      filler_.for_tiles_that_see(key_cell(sum.key), [&](int64_t tile) {
        auto known = std::ranges::find(parcel_of_tile, tile, &std::pair<int64_t, Sums *>::first);
        if (known == parcel_of_tile.end())
          known = parcel_of_tile.emplace(known, tile, &sums_[owner_of_(tile)]);
        if (std::ranges::find(served, known->second) != served.end()) return;
        served.push_back(known->second);
        known->second->push_back(sum);
      });
    }
  }
  round.exchange(sums_);
}

TiledDensity CoarseDeposit::take(ThreadPool &threads, float floor) {
  constexpr int kMostShares = 8;
  const uint64_t shares = std::bit_floor(unsigned(std::min(threads.size(), kMostShares)));
  threads.for_each(shares, [&](uint64_t share, int thread) {
    Sums own;
    for (const auto &[sender, sums] : std::as_const(sums_)) {
      std::ranges::copy_if(sums, std::back_inserter(own), [&](const auto &sum) {
        return (key_cell(sum.key)[0] & (shares - 1)) == share;
      });
    }
    std::vector<TileFiller::HeavyCell> heavy;
    for (const auto &[cell, steps] : merged(std::move(own))) {
      if (steps <= int64_t(floor * kStepsPerParticle)) continue;
      heavy.push_back({key_cell(cell), float(steps / kStepsPerParticle)});
    }
    filler_.add(thread, heavy);
  });
  sums_ = {};
  return std::move(filler_).keep_own(owner_of_, rank_);
}

}  // namespace halofly
