// Runs halofly at Gadget-4's PM steps.
// SPDX-License-Identifier: BSD-3-Clause
#include "gadgetconfig.h"

#include <strings.h>

#include <new>
#include <string>

#include "halofly_hook.h"
#include "halofly_input.h"
#include "hook_run.h"

namespace halofly_hook {
namespace {

// Not in Gadget's All, where a new field would invalidate existing restart files.
hook_run run;
MPI_Comm all_ranks;
// Temperatures and rates are not up to date while the mesh exists. So a run with added columns does
// without the mesh, and finds its haloes at the end of each PM step.
bool adds_columns;
double postponed_at = -1;

bool on_all_ranks(bool holds) {
  int all = holds;
  MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_LAND, all_ranks);
  return all;
}

// Collective. Heavy particles may be of any type but gas.
bool may_be_zoom(simparticles &particles) {
  constexpr int kLastDarkType = 3;
  double lightest = HUGE_VAL, heaviest = 0;
  for (int i = 0; i < particles.NumPart; ++i) {
    const int type = particles.P[i].getType();
    const double mass = particles.P[i].getMass();
    if (type == 0 || mass == 0) continue;
    heaviest = std::max(heaviest, mass);
    if (type <= kLastDarkType) lightest = std::min(lightest, mass);
  }
  MPI_Allreduce(MPI_IN_PLACE, &lightest, 1, MPI_DOUBLE, MPI_MIN, all_ranks);
  MPI_Allreduce(MPI_IN_PLACE, &heaviest, 1, MPI_DOUBLE, MPI_MAX, all_ranks);
  return hook_may_be_zoom(lightest, heaviest);
}

void find_haloes(simparticles &particles, const halofly_mesh *mesh) {
  if (!hook_wants_step(&run, All.Time)) return;
  ParticleInput input;
  halofly_particles array = HALOFLY_PARTICLES_INIT;
  int32_t array_count = run.passes_particles;
  try {
    if (run.passes_particles) array = input.describe(particles);
  } catch (const std::bad_alloc &) {
    array_count = -1;
  }
  const halofly_frame frame = describe_frame(particles);
  hook_step(&run, &frame, mesh, &array, array_count);
}

}  // namespace

void start(simparticles &particles, MPI_Comm communicator) {
  all_ranks = communicator;
  MPI_Comm_rank(communicator, &run.rank);
  if (!All.ComovingIntegrationOn) {
    return hook_say(&run, "off for this run: it needs ComovingIntegrationOn");
  }
  const std::string defaults = std::string("OutputDir \"") + All.OutputDir + "halofly\"";
  halofly_simulation simulation = describe_simulation(count_dark_matter(particles, communicator));
  simulation.settings = defaults.c_str();
  // In a zoom, Gadget's meshes mix heavy particles with light ones, so halofly deposits its own.
#ifdef PLACEHIGHRESREGION
  run.passes_particles = 1;
#endif
  run.passes_particles |= may_be_zoom(particles);
  hook_start(&run, MPI_Comm_c2f(communicator), simulation);
  if (!run.finder) return;
  const std::string properties = halofly_get_setting(run.finder, "Properties");
  adds_columns =
      strcasecmp(properties.c_str(), "standard") && strcasecmp(properties.c_str(), "basic");
  if (adds_columns)
    hook_say(&run, "the added columns need each step's end, so the mesh is not used");
}

void step(simparticles &particles, int deposited, const fft_real *density,
          const pm_mpi_fft::fft_plan &plan) {
  // HIERARCHICAL_GRAVITY also makes meshes of the active particles alone.
  if (!run.finder || !on_all_ranks(deposited == particles.NumPart)) return;
  if (adds_columns) {
    postponed_at = All.Time;
    return;
  }
  const halofly_mesh mesh = describe_mesh(density, plan);
  find_haloes(particles, &mesh);
}

void end_of_step(simparticles &particles) {
  if (postponed_at == All.Time) find_haloes(particles, nullptr);
}

void checkpoint() { hook_checkpoint(&run); }

void finish() { hook_finish(&run); }

}  // namespace halofly_hook
