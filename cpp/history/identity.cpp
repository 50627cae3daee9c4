// A catalogue's identity: a digest of its haloes, and one of the history that it leaves.
//
// Each is a sum of hashes, so it does not depend on which rank holds what. It is taken from the
// history alone, so it can be had for a catalogue that was stored without one.
#include <bit>
#include <iomanip>

#include "history/history.hpp"

namespace halofly {
namespace {

constexpr int kDigits = 16;

template <class... Words>
uint64_t hash_of(Words... words) {
  uint64_t hash = 0;
  ((hash = hash64(hash ^ uint64_t(words))), ...);
  return hash;
}

}  // namespace

std::string identity_of(Round &round, const History &history) {
  uint64_t sums[2] = {};
  auto &[haloes, tracks] = sums;
  for (const Kind kind : {kHaloes, kSubhaloes}) {
    for (const Track &track : history.track_sets[kind].tracks) {
      const auto [x, y, z] = track.position;
      uint64_t halo = hash_of(kind, track.row, x, y, z, std::bit_cast<uint64_t>(track.mass));
      if (track.missed == 0) haloes += halo;
      for (const uint64_t id : track.core) halo = hash_of(halo, id);
      tracks += hash_of(halo, track.id, track.catalogue, track.missed, track.inside);
    }
  }
  if (history.following) {
    for (const Followed &one : history.following->subhaloes) {
      const uint64_t halo = hash_of(one.row, std::bit_cast<uint64_t>(one.mass));
      haloes += halo;
      tracks += hash_of(halo, one.id);
    }
  }
  round.reduce(sums, Reduce::kSum);
  round.run();
  haloes = hash_of(haloes, std::bit_cast<uint64_t>(history.scale_factor));
  for (const TrackSet &set : history.track_sets) tracks = hash_of(tracks, set.next_track);
  return text(std::hex, std::setfill('0'), std::setw(kDigits), haloes, std::setw(kDigits), tracks);
}

bool have_same_haloes(const std::string &identity, const std::string &other) {
  return identity.substr(0, kDigits) == other.substr(0, kDigits);
}

}  // namespace halofly
