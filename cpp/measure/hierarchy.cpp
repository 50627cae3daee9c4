#include "measure/hierarchy.hpp"

#include "parallel/lookup.hpp"
#include "spatial/grids.hpp"

namespace halofly {
namespace {

struct HostSphere {
  Position position;
  double reach;
  int64_t row;
};

struct Spot {
  Position position;
};

int64_t deepest_row(const Spot &spot, const SphereIndex<HostSphere> &index) {
  std::pair<double, int64_t> deepest = {HUGE_VAL, -1};
  index.for_spheres_at(spot.position, [&](const HostSphere &halo, double distance) {
    deepest = std::min(deepest, std::pair(distance / (halo.reach * halo.reach), halo.row));
  });
  return deepest.second;
}

}  // namespace

Stage<std::vector<int64_t>> host_rows_at(Round &round, ThreadPool &threads, const HaloList &haloes,
                                         std::vector<Position> points, const Universe &universe) {
  std::vector<HostSphere> spheres;
  for (int64_t row = haloes.rows.first; const Halo &halo : haloes.haloes) {
    const double reach = std::min(halo.radius / universe.box_size, kWidestRadius) * kTicksPerBox;
    spheres.push_back({halo.position, reach, row++});
  }
  std::vector<Spot> spots;
  for (const Position &point : points) spots.push_back({point});
  return ask_at_homes<int64_t>(round, threads, universe, std::move(spheres), std::move(spots),
                               deepest_row);
}

Stage<> count_subhaloes(Round &round, HaloList &haloes, HaloList &subhaloes) {
  struct Run {
    int64_t host_row, first, count;
  };
  const RowOwners hosts(round, haloes.haloes.size());
  co_await round;
  Parcels<Run> runs;
  for (int64_t row = subhaloes.rows.first; const Halo &subhalo : subhaloes.haloes) {
    if (subhalo.host_row < 0) break;
    auto &parcel = runs[hosts.owner(subhalo.host_row)];
    if (parcel.empty() || parcel.back().host_row != subhalo.host_row)
      parcel.push_back({subhalo.host_row, row, 0});
    ++parcel.back().count, ++row;
  }
  round.exchange(runs);
  co_await round;

  // Parcels come in the order of their senders, and so of their rows.
  for (Halo &halo : haloes.haloes) halo.first_subhalo = -1, halo.subhalo_count = 0;
  for (auto &[sender, parcel] : runs) {
    for (Run &run : parcel) {
      Halo &halo = haloes.haloes[run.host_row - haloes.rows.first];
      if (halo.subhalo_count == 0) halo.first_subhalo = run.first;
      halo.subhalo_count += run.count;
      run.first = halo.first_subhalo;
    }
  }
  round.exchange(runs);
  co_await round;
  int64_t s = 0;
  for (const Run &run : joined(std::move(runs))) {
    for (const int64_t end = s + run.count; s < end; ++s)
      subhaloes.haloes[s].rank_in_host = subhaloes.rows.first + s - run.first;
  }
  co_return {};
}

}  // namespace halofly
