#include "measure/hierarchy.hpp"

#include "parallel/sphere_index.hpp"

namespace halofly {

void find_hosts(Team team, const std::vector<Halo> &haloes, std::vector<Halo> &subhaloes,
                double box_size) {
  struct Host {
    Position position;
    double reach;
    int64_t row;
  };
  std::vector<Host> hosts;
  int64_t row = team.ranks.sum_before(haloes.size());
  for (const Halo &halo : haloes) {
    hosts.push_back({halo.position, std::min(halo.radius / box_size, 0.499) * kTicksPerBox, row++});
  }
  const auto index = index_for_points(team, hosts, subhaloes);
  for (Halo &subhalo : subhaloes) {
    std::pair<double, int64_t> deepest = {HUGE_VAL, -1};
    index.for_spheres_at(subhalo.position, [&](const Host &host, double distance) {
      deepest = std::min(deepest, std::pair(distance / (host.reach * host.reach), host.row));
    });
    subhalo.host = deepest.second;
  }
}

void count_subhaloes(Communicator &ranks, std::vector<Halo> &haloes, std::vector<Halo> &subhaloes) {
  struct Run {
    int64_t host, first, count;
  };
  const auto first_hosts = ranks.gather_all(std::vector{ranks.sum_before(haloes.size())});
  const int64_t first_row = ranks.sum_before(subhaloes.size());
  Parcels<Run> runs(ranks.size());
  for (size_t s = 0; s < subhaloes.size() && subhaloes[s].host >= 0; ++s) {
    const int64_t host = subhaloes[s].host;
    auto &parcel = runs[std::ranges::upper_bound(first_hosts, host) - first_hosts.begin() - 1];
    if (parcel.empty() || parcel.back().host != host) {
      parcel.push_back({host, first_row + int64_t(s), 0});
    }
    ++parcel.back().count;
  }
  // Parcels come in the order of their senders, and so of their rows.
  runs = ranks.exchange(std::move(runs));
  for (auto &parcel : runs) {
    for (Run &run : parcel) {
      Halo &host = haloes[run.host - first_hosts[ranks.rank()]];
      if (host.subhalo_count == 0) host.first_subhalo = run.first;
      host.subhalo_count += run.count;
      run.first = host.first_subhalo;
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
