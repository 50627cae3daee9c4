#include "profile/surroundings.hpp"

#include "support/lanes.hpp"

namespace halofly {
namespace {

HALOFLY_VECTORISED size_t list_within(const Surroundings &around, const std::array<float, 3> centre,
                                      float radius, uint32_t *places) {
  const float *const xs = around.x.data(), *const ys = around.y.data(), *const zs = around.z.data();
  size_t count = 0;
  for (size_t i = 0, size = around.size; i < size; i += kLanes) {
    const Floats x = load_lanes(xs + i) - centre[0], y = load_lanes(ys + i) - centre[1],
                 z = load_lanes(zs + i) - centre[2];
    const Chosen within(x * x + y * y + z * z < radius * radius);
    store_lanes(places + count, within.lanes + int32_t(i));
    count += within.count;
  }
  return count;
}

}  // namespace

void Surroundings::assign(const ParticleRuns &runs, const Position &centre, double reach,
                          const BoxShape &shape, Crew given_crew) {
  size_t room = kLanes;
  for (const auto &run : runs) room += run.size();
  if (room > INT32_MAX) {
    throw Error(HALOFLY_ERROR_MEMORY, "a rank holds over 2^31 particles of one halo; use more");
  }
  if (room > sources.size()) {
    for (auto *values : {&x, &y, &z, &mass}) *values = Scratch<float>(room);
    sources = Scratch<const Neighbour *>(room);
    places_ = Scratch<uint32_t>(room);
  }
  const SearchFrame frame(centre, reach, shape);
  float *const xs = x.data(), *const ys = y.data(), *const zs = z.data(),
               *const masses = mass.data();
  const Neighbour **const from = sources.data();
  size_t count = 0;
  for (const auto &run : runs) {
    for (const Neighbour &particle : run) {
      const auto at = frame.offset(particle.position);
      masses[count] = particle.mass;
      xs[count] = at[0], ys[count] = at[1], zs[count] = at[2], from[count] = &particle;
      count += frame.reaches(at);
    }
  }
  for (float *values : {xs, ys, zs}) std::fill_n(values + count, kLanes, kFarAway);
  std::fill_n(masses + count, kLanes, 0.0f);
  origin = centre, crew = given_crew, size = count;
  total = crew.total(int64_t(count));
}

std::span<uint32_t> Surroundings::select(const std::array<float, 3> &centre, float radius) const {
  return {places_.data(), list_within(*this, centre, radius, places_.data())};
}

}  // namespace halofly
