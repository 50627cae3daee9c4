#include "profile/surroundings.hpp"

namespace halofly {

void Surroundings::assign(const ParticleRuns &runs, const Position &centre, double reach,
                          const BoxShape &shape, Crew given_crew) {
  size_t room = 1;
  for (const auto &run : runs) room += run.size();
  if (room > INT32_MAX) {
    throw Error(HALOFLY_ERROR_MEMORY, "a rank holds over 2^31 particles of one halo; use more");
  }
  if (room > sources.size()) {
    for (auto *values : {&x, &y, &z}) *values = Scratch<float>(room);
    sources = Scratch<const Neighbour *>(room);
  }
  const SearchFrame frame(centre, reach, shape);
  float *const xs = x.data(), *const ys = y.data(), *const zs = z.data(), most = 0;
  const Neighbour **const from = sources.data();
  size_t count = 0;
  for (const auto &run : runs) {
    for (const Neighbour &particle : run) {
      const auto at = frame.offset(particle.position);
      xs[count] = at[0], ys[count] = at[1], zs[count] = at[2], from[count] = &particle;
      const bool is_reached = frame.reaches(at);
      most = std::max(most, particle.mass * is_reached);
      count += is_reached;
    }
  }
  origin = centre, crew = given_crew, size = count, heaviest = most;
  total = crew.total(int64_t(count));
}

void Surroundings::select(const std::array<float, 3> &centre, float radius,
                          Scratch<uint32_t> &places) const {
  places.resize(size + 1);
  const auto [cx, cy, cz] = centre;
  size_t count = 0;
  for (uint32_t i = 0; i < size; ++i) {
    const float dx = x[i] - cx, dy = y[i] - cy, dz = z[i] - cz;
    places[count] = i;
    count += dx * dx + dy * dy + dz * dz < radius * radius;
  }
  places.resize(count);
}

}  // namespace halofly
