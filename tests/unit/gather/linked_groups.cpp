// The selected particles have one order, however the threads take their turns.
#include "gather/linked_groups.hpp"

#include <thread>

#include "input/particle_view.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

TEST_CASE("selected particles keep the host code's order") {
  Random random(9);
  std::vector<Position> positions(20000);
  for (Position &position : positions) position = random.position();
  const Universe universe{{0.3, 0.7, 0.7}, 64, std::ssize(positions) * team().ranks.size()};
  halofly_particles array = HALOFLY_PARTICLES_INIT;
  array.count = std::ssize(positions);
  array.position = {positions.data(), HALOFLY_UINT32, sizeof positions[0], 0};
  ParticleView particles({&array, 1}, universe, {});
  particles.check_values(team());

  const auto selected = select_particles(team(), particles, [](const Particle &, int64_t index) {
    // So that every thread gets a turn, even on one core.
    if (index % 500 == 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
    return index % 4 == 0;
  });
  std::vector<int64_t> indices, wanted;
  for (const Neighbour &one : selected) indices.push_back(one.origin.index);
  for (int64_t index = 0; index < array.count; index += 4) wanted.push_back(index);
  CHECK(indices == wanted);
}

}  // namespace
}  // namespace halofly::unit
