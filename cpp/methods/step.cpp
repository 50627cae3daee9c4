#include "methods/step.hpp"

namespace halofly {
namespace {

// The particles may differ by this share from the mass of the box without a warning, and by this
// factor without an error.
constexpr double kMassSlack = 0.05, kMassFactor = 30;

// As Universe::particle_mass, but of the particles that are there. 0 if there is no dark matter.
double mass_per_dark_particle(const ParticleView &particles) {
  const int64_t count = particles.summary(kDarkMatter).count;
  return count > 0 ? particles.total_mass() / double(count) : 0;
}

}  // namespace

Epoch Step::epoch() const {
  Epoch epoch(universe, scale_factor, settings.overdensities);
  if (settings.is_basic()) {
    epoch.property_sets = kBasicSet;
    if (settings.overdensities.empty() && settings.column_sets().empty()) epoch.all_matter.clear();
  }
  if (settings.follow) epoch.property_sets |= kFollowingSet;
  epoch.divides_disturbed = settings.divide != Settings::Divide::none;
  epoch.divides_all = settings.divide == Settings::Divide::all;
  return epoch;
}

// Particles are lighter than omega_matter implies if it includes smooth neutrinos, say.
double Step::least_mass() const {
  double particle_mass = universe.particle_mass();
  const double weighed = measures() ? mass_per_dark_particle(*particles) : 0;
  if (weighed > 0) particle_mass = std::min(particle_mass, weighed);
  return std::max(settings.min_mass, settings.min_particles * particle_mass);
}

// Some of a box's particles hold too little of its mass, but each has the right one. A wrong unit
// shows in both, and spoils every result unless the masses only make a mesh.
void Step::check_total_mass() const {
  const double ratio = particles->total_mass() / universe.box_mass();
  if (std::fabs(ratio - 1) < kMassSlack) return;
  const double each = mass_per_dark_particle(*particles) / universe.particle_mass();
  const std::string problem =
      text("the particles hold ", ratio, " times the mass that omega_matter gives the box; check ",
           "the units, and that every type of particle is there");
  if (measures() &&
      (ratio > kMassFactor || (each > 0 && std::max(ratio, each) < 1 / kMassFactor))) {
    throw Error(HALOFLY_ERROR_DATA, problem);
  }
  log.doubt("mass", problem);
}

void Step::unshift(std::vector<Halo> &haloes) const {
  for (Halo &halo : haloes) {
    for (int axis = 0; axis < 3; ++axis) {
      halo.position[axis] -= shift[axis];
      halo.initial_position[axis] -= shift[axis];
    }
  }
}

Lattice Step::initial_lattice() const {
  Numbering numbering;
  if (settings.first_id >= 0) numbering.first_id = settings.first_id;
  if (settings.axis_order != "auto") numbering.axis_order = settings.axis_order;
  return place_on_lattice(team, *particles, numbering);
}

}  // namespace halofly
