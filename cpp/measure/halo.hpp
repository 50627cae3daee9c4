// One host halo or subhalo, in comoving Mpc/h, 1e10 Msun/h and peculiar km/s.
// docs/catalogues/contents.md defines each value.
#pragma once

#include <vector>

#include "config/overdensity.hpp"
#include "input/particle_view.hpp"
#include "measure/speed_ratios.hpp"

namespace halofly {

// A sphere at some overdensity.
struct OverdensitySphere {
  double mass = 0;
  double radius = 0;
};

inline constexpr double kUnknownMass = -1;
constexpr auto unknown_masses() {
  std::array<double, 4 + kMostExtraOverdensities> masses{};
  masses.fill(kUnknownMass);
  return masses;
}

// All that a mesh can tell of a halo.
struct Candidate {
  Position position{};
  double mass = 0;
  double radius = 0;
  double score = 0;
};

struct Halo : Candidate {
  int64_t length = 0;

  // These need particles.
  OverdensitySphere critical200, critical500, virial;
  // The masses in the spheres of Epoch::all_matter.
  decltype(unknown_masses()) all_matter = unknown_masses();
  double centre_offset = 0, virial_ratio = 0;
  Vector velocity{};
  double velocity_dispersion = 0;
  double vmax = 0, vmax_radius = 0;
  double half_mass_radius = 0;
  double concentration = 0;
  Vector angular_momentum{};
  double spin = 0;
  std::array<double, 2> axis_ratios{};
  Vector major_axis{};
  std::array<int64_t, kParticleTypes> length_by_type{};
  std::array<double, kParticleTypes> mass_by_type{};
  uint64_t most_bound_id = 0;
  // In a zoom: the heavy particles' share of the members' mass, and the distance to the nearest.
  double contamination = 0, heavy_distance = 0;

  // The patch of the initial conditions from which a predicted halo forms.
  Position initial_position{};
  double initial_radius = 0;

  // Of a host halo, and then of a subhalo. Rows are those of the whole catalogue.
  int64_t first_subhalo = -1, subhalo_count = 0;
  int64_t host_row = -1, rank_in_host = 0;
};

// The catalogue's order, in which subhaloes with no host halo come last. Ties are broken by place,
// which no division of the work can change.
inline auto catalogue_order(const Halo &halo) {
  return std::pair(uint64_t(halo.host_row), std::pair(-halo.mass, halo.position));
}

struct Member {
  uint64_t id;
  ParticleAddress origin;
  float mass;
  float claim;  // A particle in two haloes goes to the one with the higher claim.
  int32_t type;
};

// A halo's first members are its most bound ones, in order, and the rest follow by radius.
inline constexpr int kCoreSize = 16;
using Members = std::vector<Member>;

// This rank's haloes, and the members of each if particles were measured.
struct HaloList {
  std::vector<Halo> haloes;
  std::vector<Members> members;
  RowRun rows = {};         // Once they are sorted.
  SpeedRatios speeds = {};  // Of this rank's candidates, and once sorted of all.
};

// Sends `address(halo's index, member's index, member)`, a pair of a rank and a record, for every
// member. Each thread packs its own parcels, so `sets` gets several.
template <class Record, class Address>
void send_for_members(Round &round, ThreadPool &threads, const std::vector<Members> &members,
                      std::vector<Parcels<Record>> &sets, Address address) {
  constexpr int kMostShares = 64, kFewRanks = 16;
  size_t count = 0;
  for (const Members &of_halo : members) count += of_halo.size();
  const size_t shares = std::min(threads.size(), kMostShares);
  const int ranks = round.ranks().size();
  sets.resize(shares);
  threads.for_each(shares, [&](size_t share, int) {
    Parcels<Record> parcels;
    for (int r = 0; r < ranks && ranks <= kFewRanks; ++r) {
      parcels[r].reserve(count * 5 / 4 / shares / ranks);
    }
    // Each takes its part of every halo, so that one giant halo is shared too.
    for (size_t h = 0; h < members.size(); ++h) {
      const size_t size = members[h].size();
      for (size_t m = size * share / shares, end = size * (share + 1) / shares; m < end; ++m) {
        const auto [rank, record] = address(h, m, members[h][m]);
        parcels[rank].emplace_back() = record;
      }
    }
    sets[share] = std::move(parcels);
  });
  for (auto &parcels : sets) round.exchange(parcels);
}

}  // namespace halofly
