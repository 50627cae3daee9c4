#include "history/sinks.hpp"

#include "spatial/grids.hpp"

namespace halofly {
namespace {

// Two cores are one if their distance in units of a core's radius, plus their relative speed in
// units of its dispersion, is less than this (Han et al. 2018).
constexpr double kSunk = 2;
constexpr double kReachInRadii = 2 * kSunk;

struct PhasePlace {
  Position position;
  double reach;
  Vector velocity;
  double radius, dispersion;
  double peak_mass;
  Sink sink;

  auto rank() const { return std::pair(peak_mass, -sink.track_id); }
};

// By the measure of either core, but not far outside the target's.
bool coincide(const PhasePlace &core, const PhasePlace &target, double distance) {
  const auto &[x, y, z] = target.velocity;
  const double speed =
      std::sqrt(squared({core.velocity[0] - x, core.velocity[1] - y, core.velocity[2] - z}));
  const auto is_within = [&](const PhasePlace &one) {
    return speed <= (kSunk - distance / one.radius) * one.dispersion &&
           distance < kSunk * one.radius;
  };
  return is_within(core) || is_within(target);
}

Sink heaviest_target(const PhasePlace &core, const SphereIndex<PhasePlace> &index) {
  Sink sink;
  auto heaviest = core.rank();
  index.for_spheres_at(core.position, [&](const PhasePlace &target, double distance) {
    if (target.rank() <= heaviest || !coincide(core, target, std::sqrt(distance))) return;
    heaviest = target.rank();
    sink = target.sink;
  });
  return sink;
}

}  // namespace

Stage<std::vector<Sink>> find_sinks(Round &round, const FollowedStep &step, const Following &past,
                                    const Cores &cores) {
  std::vector<PhasePlace> found;
  for (size_t s = 0; s < past.subhaloes.size(); ++s) {
    const Core &core = cores.subhaloes[s];
    const Followed &track = past.subhaloes[s];
    if (core.size == 0) continue;
    found.push_back({core.position,
                     std::min(kReachInRadii * core.radius, kWidestRadius * kTicksPerBox),
                     core.velocity,
                     core.radius,
                     core.dispersion,
                     std::max(track.life.peak_mass, track.mass),
                     {track.id, {round.ranks().rank(), int32_t(s)}}});
  }
  const auto targets = co_await ask_at_homes<Sink>(round, step.threads, step.universe, found, found,
                                                   heaviest_target);
  std::vector<Sink> sinks(past.subhaloes.size());
  for (size_t f = 0; f < found.size(); ++f) sinks[found[f].sink.place.list] = targets[f];
  co_return sinks;
}

Stage<std::vector<Inheritance>> hand_on_to_sinks(Round &round, const Following &past,
                                                 std::vector<Sink> &sinks) {
  struct Gift : Inheritance {
    int32_t from, to;
  };
  Parcels<Gift> gifts;
  std::vector<Inheritance> all;
  for (size_t s = 0; s < past.subhaloes.size(); ++s) {
    const Followed &track = past.subhaloes[s];
    all.push_back({track.dark_mass});
    if (const ListAddress to = sinks[s].place; to.list >= 0) {
      const Inheritance own{track.dark_mass, int64_t(past.sources[s].candidate_count())};
      gifts[to.rank].push_back({own, int32_t(s), to.list});
    }
  }
  round.exchange(gifts);
  co_await round;
  // They come in the catalogue's order, so the sums are the same on any ranks.
  Parcels<int32_t> refused;
  for (const auto &[sender, parcel] : gifts) {
    for (const Gift &gift : parcel) {
      if (sinks[gift.to].track_id >= 0) {
        refused[sender].push_back(gift.from);
      } else {
        all[gift.to].dark_mass += gift.dark_mass;
        all[gift.to].sunk_candidates += gift.sunk_candidates;
      }
    }
  }
  round.exchange(refused);
  co_await round;
  for (const int32_t s : joined(std::move(refused))) sinks[s] = {};
  co_return all;
}

}  // namespace halofly
