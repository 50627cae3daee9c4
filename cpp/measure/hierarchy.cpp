#include "measure/hierarchy.hpp"

#include "spatial/grids.hpp"

namespace halofly {

void assign_host_haloes(Team team, const std::vector<Halo> &haloes, std::vector<Halo> &subhaloes,
                        const Universe &universe) {
  struct HostHalo {
    Position position;
    double reach;
    int64_t row;
  };
  std::vector<HostHalo> host_haloes;
  int64_t row = team.ranks.sum_before(haloes.size());
  for (const Halo &halo : haloes) {
    host_haloes.push_back({halo.position,
                           std::min(halo.radius / universe.box_size, kWidestRadius) * kTicksPerBox,
                           row++});
  }
  const auto index = index_for_points(team, halo_grid(universe), host_haloes, subhaloes);
  for (Halo &subhalo : subhaloes) {
    std::pair<double, int64_t> deepest = {HUGE_VAL, -1};
    index.for_spheres_at(subhalo.position, [&](const HostHalo &halo, double distance) {
      deepest = std::min(deepest, std::pair(distance / (halo.reach * halo.reach), halo.row));
    });
    subhalo.host_row = deepest.second;
  }
}

void count_subhaloes(Communicator &ranks, std::vector<Halo> &haloes, std::vector<Halo> &subhaloes) {
  struct Run {
    int64_t host_row, first, count;
  };
  const auto first_host_rows = ranks.gather_all(std::vector{ranks.sum_before(haloes.size())});
  const int64_t first_row = ranks.sum_before(subhaloes.size());
  for (Halo &halo : haloes) halo.first_subhalo = -1, halo.subhalo_count = 0;
  Parcels<Run> runs;
  for (size_t s = 0; s < subhaloes.size() && subhaloes[s].host_row >= 0; ++s) {
    const int64_t host_row = subhaloes[s].host_row;
    auto &parcel =
        runs[std::ranges::upper_bound(first_host_rows, host_row) - first_host_rows.begin() - 1];
    if (parcel.empty() || parcel.back().host_row != host_row) {
      parcel.push_back({host_row, first_row + int64_t(s), 0});
    }
    ++parcel.back().count;
  }
  // Parcels come in the order of their senders, and so of their rows.
  runs = ranks.exchange(std::move(runs));
  for (auto &[sender, parcel] : runs) {
    for (Run &run : parcel) {
      Halo &halo = haloes[run.host_row - first_host_rows[ranks.rank()]];
      if (halo.subhalo_count == 0) halo.first_subhalo = run.first;
      halo.subhalo_count += run.count;
      run.first = halo.first_subhalo;
    }
  }
  int64_t s = 0;
  for (const Run &run : ranks.exchange_joined(std::move(runs))) {
    for (const int64_t end = s + run.count; s < end; ++s) {
      subhaloes[s].rank_in_host = first_row + s - run.first;
    }
  }
}

}  // namespace halofly
