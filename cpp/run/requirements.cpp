#include "run/requirements.hpp"

namespace halofly {

void check_settings(const MethodInfo &method, const Settings &settings) {
  if (settings.mesh_only && !method.takes_mesh_only) {
    throw Error(HALOFLY_ERROR_SETTINGS, "the method ", method.name,
                " does not work from a deposit of the particles; turn MeshOnly off");
  }
  if (settings.centres == Settings::Centres::peaks && !method.has_peaks_control) {
    throw Error(HALOFLY_ERROR_SETTINGS, "the method ", method.name, " has no Centres peaks; ",
                "halofly evaluate reports its control");
  }
}

void check_needs(const MethodInfo &method, const Step &step) {
  if (method.needs.velocities && !(step.particles && step.particles->has_velocities())) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "the method ", method.name, " needs the particles, with ",
                "their velocities; pass them, or use the method ", finding_methods()[0].name);
  }
  if (method.needs.particles && !step.particles) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "the method ", method.name,
                " needs particles, and a mesh is too coarse for it; pass them");
  }
}

}  // namespace halofly
