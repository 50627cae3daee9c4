#include "measure/members.hpp"

#include <bit>

namespace halofly {
namespace {

// It orders as the float does.
uint32_t ordered_bits(float value) {
  const int32_t bits = std::bit_cast<int32_t>(value);
  return uint32_t(bits ^ (bits >> 31 | INT32_MIN));
}

// Field by field, since the compiler would build a whole Member on the stack and stall on it.
void fill(Member &member, const Profile &profile, size_t i, float radius, uint32_t order) {
  const Neighbour &particle = profile.source(i);
  member.id = particle.id;
  member.origin = particle.origin;
  member.mass = particle.mass;
  member.depth = radius / profile.radius(i);
  member.order = order;
  member.type = particle.type;
}

Members in_order(const Profile &profile, const Edge &edge, float radius) {
  // A key's high half is the energy, and its low half the place. Deeply bound particles come early,
  // so few of the later ones displace one.
  std::array<uint64_t, kCoreSize> lowest;
  lowest.fill(UINT64_MAX);
  size_t count = 0;
  for (size_t i = 0; i < edge.shells; ++i) {
    const bool is_bound = profile.mass(i) > 0;
    count += is_bound;
    const uint64_t key = uint64_t(ordered_bits(profile.energy(i))) << 32 | i;
    if ((key > lowest.back()) | !is_bound) continue;
#pragma GCC unroll 16
    for (size_t place = kCoreSize - 1; place > 0; --place)  // With no branch.
      lowest[place] = std::min(lowest[place], std::max(lowest[place - 1], key));
    lowest[0] = std::min(lowest[0], key);
  }
  Members members(count + 1);
  uint32_t next = 0;
  for (; next < std::min(count, lowest.size()); ++next)
    fill(members[next], profile, uint32_t(lowest[next]), radius, next);
  for (size_t i = 0; i < edge.shells; ++i) {
    fill(members[next], profile, i, radius, next);
    next += (profile.mass(i) > 0) &
            ((uint64_t(ordered_bits(profile.energy(i))) << 32 | i) > lowest.back());
  }
  members.pop_back();
  return members;
}

// Members outside the core are ordered by their radius itself.
Members in_no_order(const Profile &profile, const Edge &edge, float radius) {
  struct Depth {
    float energy, radius;
    uint64_t id;
    ParticleAddress origin;

    bool operator<(const Depth &other) const {
      return std::tie(energy, radius, id) < std::tie(other.energy, other.radius, other.id);
    }
  };
  constexpr size_t kGrain = 1 << 15;
  const size_t ranges = profile.size() / kGrain + 1;
  const auto for_ranges = [&](auto work) {
    profile.crew().for_ranges(ranges, 1, [&](size_t first, size_t end) {
      for (size_t r = first; r < end; ++r)
        work(r, r * kGrain, std::min((r + 1) * kGrain, profile.size()));
    });
  };
  const auto keep_deepest = [](std::vector<Depth> &depths) {
    std::sort(depths.begin(), depths.end());
    depths.resize(std::min<size_t>(depths.size(), kCoreSize));
  };
  std::vector<size_t> starts(ranges + 1);
  Lists<Depth> deepest(ranges);
  for_ranges([&](size_t r, size_t first, size_t end) {
    size_t count = 0;
    std::vector<Depth> &depths = deepest[r];
    for (size_t i = first; i < end; ++i) {
      if (!profile.is_within(i, edge)) continue;
      ++count;
      if (depths.size() == kCoreSize && profile.energy(i) > depths.back().energy) continue;
      depths.push_back(
          {profile.energy(i), profile.radius(i), profile.source(i).id, profile.source(i).origin});
      keep_deepest(depths);
    }
    starts[r + 1] = count;
  });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<Depth> core = joined(std::move(deepest));
  keep_deepest(core);
  core = profile.crew().pooled(std::move(core));
  keep_deepest(core);

  Members members(starts.back());
  for_ranges([&](size_t r, size_t first, size_t end) {
    for (size_t i = first, next = starts[r]; i < end; ++i) {
      if (!profile.is_within(i, edge)) continue;
      Member &member = members[next++];
      fill(member, profile, i, radius, ordered_bits(profile.radius(i)));
      for (size_t c = 0; c < core.size() && profile.energy(i) <= core.back().energy; ++c) {
        if (core[c].origin.rank == member.origin.rank &&
            core[c].origin.index == member.origin.index)
          member.order = uint32_t(c);
      }
    }
  });
  return members;
}

}  // namespace

Members list_members(const Profile &profile, const Edge &edge, double radius) {
  return (profile.is_sorted() ? in_order : in_no_order)(profile, edge, float(radius));
}

}  // namespace halofly
