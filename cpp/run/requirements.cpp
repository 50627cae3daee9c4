#include "run/requirements.hpp"

namespace halofly {

void check_settings(const MethodInfo &method, const Settings &settings) {
  // No halo is as heavy as this in our unit, and few are as light in Msun/h.
  constexpr double kHeaviestHalo = 1e6;
  for (const auto &[key, mass] :
       {std::pair("MinMass", settings.min_mass), {"FineMass", settings.fine_mass}}) {
    if (mass < kHeaviestHalo) continue;
    throw Error(HALOFLY_ERROR_SETTINGS, key, " is ", mass, ", but its unit is 1e10 Msun/h; for ",
                mass, " Msun/h give ", mass / 1e10);
  }
  if (settings.mesh_only && !method.takes_mesh_only) {
    throw Error(HALOFLY_ERROR_SETTINGS, "the method ", method.name,
                " does not work from a deposit of the particles; turn MeshOnly off");
  }
  if (settings.follow && !method.can_be_followed) {
    throw Error(HALOFLY_ERROR_SETTINGS, "the method ", method.name, " cannot be followed; turn ",
                "Follow off, or use the method ", finding_methods()[0].name);
  }
  if (settings.follow && settings.mesh_only) {
    throw Error(HALOFLY_ERROR_SETTINGS,
                "Follow needs the particles themselves; turn it or MeshOnly off");
  }
  if (settings.centres == Settings::Centres::peaks && !method.has_peaks_control) {
    throw Error(HALOFLY_ERROR_SETTINGS, "the method ", method.name, " has no Centres peaks; ",
                "halofly evaluate reports its control");
  }
}

void settle_zoom(const MethodInfo &method, Step &step, MassLevels &levels) {
  const bool is_partial = step.mesh && step.mesh->is_partial();
  const double given = method.takes_any_box ? step.settings.fine_mass : 0;
  if (step.particles && given == 0)
    levels = mass_levels(step.team, *step.particles, step.universe, levels);
  const double fine_mass = given > 0 || !step.particles ? given : levels.fine_mass;
  if (!method.takes_any_box) {
    const char *what = fine_mass > 0 || levels.has_fine_gas ? "this is a zoom"
                       : !step.universe.shape.is_cube()     ? "the box is no cube"
                       : is_partial ? "the mesh covers only a part of the box"
                                    : nullptr;
    if (what) {
      throw Error(HALOFLY_ERROR_DATA, what, ", and ", method.name,
                  " needs a whole cube of uniform ",
                  "resolution; if some light particles are mere tracers, leave them out");
    }
  }
  if (!step.particles) {
    if (is_partial && fine_mass == 0) {
      throw Error(HALOFLY_ERROR_SETTINGS, "a mesh over a part of the box does not tell the ",
                  "resolution; set FineMass, or pass the particles");
    }
    if (fine_mass > kLeastLevelRatio * step.universe.particle_mass()) {
      throw Error(HALOFLY_ERROR_SETTINGS, "FineMass is ", fine_mass,
                  ", but the mean particle weighs ", step.universe.particle_mass(),
                  "; give it in 1e10 Msun/h, and check particle_count");
    }
    step.universe.zoom.particle_mass = fine_mass;
    return;
  }
  if (is_partial) step.mesh = nullptr;  // The particles tell the heavy from the light.
  if (fine_mass > 0) {
    step.universe.zoom = describe_zoom(step.team, *step.particles, step.universe, fine_mass);
  } else if (levels.spread > 1) {
    step.log.doubt("spread", "the dark particles differ in mass by a factor of ", levels.spread,
                   "; leave out any that are not cold dark matter, such as neutrinos, or set ",
                   "FineMass if this is a zoom");
  }
}

void check_least_mass(const Step &step) {
  const double all = step.universe.box_mass() * step.universe.zoom.box_share;
  if (step.settings.min_mass <= all) return;
  throw Error(HALOFLY_ERROR_SETTINGS, "MinMass is ", step.settings.min_mass, ", but the ",
              step.universe.zoom ? "fine region" : "box", " holds only ", all,
              "; give it in 1e10 Msun/h");
}

void check_particles(const Step &step) {
  const ParticleView &particles = *step.particles;
  if (step.universe.zoom || particles.type_count() > 1) {
    step.log.tell("species", describe_species(particles, step.universe));
  }
  for (int type = 0; type < kParticleTypes; ++type) {
    const TypeSummary &summary = particles.summary(type);
    if (particles.has_velocities() && summary.without_velocity > 0) {
      step.log.warn(text("velocities ", type), summary.without_velocity, " particles of type ",
                    type, " have no velocities, so they are taken to move with their halo");
    }
    if (particles.has_ids() && summary.without_id > 0) {
      step.log.warn(text("IDs ", type), summary.without_id, " particles of type ", type,
                    " have no IDs, so tracks ignore them, and they are listed as ", kNoId);
    }
  }
}

void check_needs(const MethodInfo &method, const Step &step) {
  if (step.settings.follow &&
      !(step.particles && step.particles->has_ids() && step.particles->has_velocities())) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "Follow needs the particles at every step, with their IDs ",
                "and velocities; pass them, or turn Follow off");
  }
  if (method.needs.velocities && (!step.particles || !step.particles->has_velocities() ||
                                  step.particles->summary(kDarkMatter).without_velocity > 0)) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "the method ", method.name, " needs the particles, with ",
                "their velocities; pass them, or use the method ", finding_methods()[0].name);
  }
  if (method.needs.particles && !step.particles) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "the method ", method.name,
                " needs particles, and a mesh is too coarse for it; pass them");
  }
}

}  // namespace halofly
