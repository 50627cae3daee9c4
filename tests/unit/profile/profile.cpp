// A profile's edges, potentials and sums against direct ones, both sorted and in shells.
#include "profile/unbinding.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

const Universe kUniverse = {{0.3, 0.7, 0.7}, 200, 256 * 256 * 256};
const Position kCentre = {5, UINT32_MAX - 7, 1u << 31};

// An isothermal sphere that goes on to 1.5 times its edge, with two masses and a bulk flow.
std::vector<Neighbour> sphere(size_t count) {
  Random random(count);
  const Epoch epoch(kUniverse, 1);
  const double extent = 1.5 * sphere_radius(count * epoch.particle_mass / 1.5, epoch.mean200);
  std::vector<Neighbour> particles(count);
  for (Neighbour &particle : particles) {
    const Vector way = {random.uniform(-1, 1), random.uniform(-1, 1), random.uniform(-1, 1)};
    const double ticks =
        random.uniform(0, extent) / std::sqrt(squared(way)) / epoch.length_per_tick;
    for (int axis = 0; axis < 3; ++axis) {
      particle.position[axis] = kCentre[axis] + uint32_t(int64_t(way[axis] * ticks));
      particle.velocity[axis] = float(300 * axis + random.uniform(-200, 200));
    }
    particle.id = random.bits(), particle.type = kDarkMatter, particle.has_velocity = true;
    particle.mass = float(epoch.particle_mass * (particle.id % 2 ? 0.3 : 1.7));
  }
  return particles;
}

double radius_of(const Neighbour &particle, const Epoch &epoch) {
  return std::sqrt(epoch.shape.squared_distance(particle.position, kCentre)) *
         epoch.length_per_tick;
}

}  // namespace

TEST_CASE("edges, potentials and mean velocities are those of a direct sum") {
  const Epoch epoch(kUniverse, 1);
  for (const size_t count : {20, 100, 3000, 100000}) {
    std::vector<Neighbour> all = sphere(count);
    const bool is_shared = count > 50000;
    const std::vector<Neighbour> own = is_shared ? own_share(all) : all;
    const Team crew = team();
    Surroundings around;
    around.assign({own}, kCentre, 0.4 * kTicksPerBox, {},
                  is_shared ? Crew(crew.threads, &crew.ranks) : Crew());
    Profile profile;
    profile.assign(around, kCentre, 0.4 * kTicksPerBox, epoch);
    CHECK(profile.is_sorted() == !is_shared);

    std::ranges::sort(all, {}, [&](const Neighbour &one) { return radius_of(one, epoch); });
    for (const double density : {epoch.mean200, epoch.critical500}) {
      double mass = 0, momentum = 0, wanted_mass = 0, wanted_speed = 0;
      for (const Neighbour &particle : all) {
        mass += particle.mass, momentum += double(particle.mass) * particle.velocity[2];
        if (sphere_radius(mass, density) <= radius_of(particle, epoch)) continue;
        wanted_mass = mass, wanted_speed = momentum / mass;
      }
      const Edge edge = profile.edge(density);
      CHECK(edge.mass == doctest::Approx(wanted_mass).epsilon(1e-7));
      CHECK(mean_velocity(profile, edge)[2] == doctest::Approx(wanted_speed).epsilon(1e-6));
    }

    profile.set_potentials(HUGE_VAL, 1);
    for (size_t i = 0; i < profile.size(); i += profile.size() / 10) {
      double potential = 0;
      for (const Neighbour &other : all) {
        if (other.id == profile.source(i).id) continue;
        const double distance =
            std::max({radius_of(other, epoch), double(profile.radius(i)), epoch.softening});
        potential -= epoch.gravity * other.mass / distance;
      }
      CHECK(profile.energy(i) == doctest::Approx(potential).epsilon(is_shared ? 2e-3 : 1e-5));
    }
  }
}

TEST_CASE("a large halo's sums have the same bits however it is shared") {
  const Epoch epoch(kUniverse, 1);
  const auto measure = [&](const std::vector<Neighbour> &particles, Crew crew) {
    Surroundings around;
    around.assign({particles}, kCentre, 0.4 * kTicksPerBox, {}, crew);
    Profile profile;
    profile.assign(around, kCentre, 0.4 * kTicksPerBox, epoch);
    const Edge edge = unbind(profile, profile.edge(epoch.mean200), true);
    return std::tuple(edge.mass, mean_velocity(profile, edge), profile.binding(edge));
  };
  std::vector<Neighbour> all = sphere(200000);
  const auto alone = measure(all, {});
  std::ranges::reverse(all);
  const Team crew = team();
  CHECK(std::get<0>(alone) > 0);
  CHECK(measure(own_share(all), Crew(crew.threads, &crew.ranks)) == alone);
}

}  // namespace halofly::unit
