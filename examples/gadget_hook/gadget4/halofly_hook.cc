// Runs halofly at Gadget-4's PM steps.
// SPDX-License-Identifier: BSD-3-Clause
#include "gadgetconfig.h"

#include <halofly.h>
#include <unistd.h>

#include <cstdarg>
#include <cstdio>
#include <new>
#include <string>

#include "halofly_hook.h"
#include "halofly_input.h"

namespace halofly_hook {
namespace {

constexpr const char *kSettingsFile = "halofly.txt";

// Not in Gadget's All, where a new field would invalidate existing restart files.
struct {
  halofly_finder *finder;
  MPI_Comm communicator;
  int rank;
  bool passes_particles;
  int catalogues, failures;
  double start_time, own_seconds;
} run;

__attribute__((format(printf, 1, 2))) void say(const char *format, ...) {
  if (run.rank != 0) return;
  va_list values;
  va_start(values, format);
  std::printf("HALOFLY: ");
  std::vprintf(format, values);
  std::printf("\n");
  std::fflush(stdout);
  va_end(values);
}

void log_line(int32_t level, const char *message, void *) {
  say("%s%s", level == HALOFLY_LOG_WARNING ? "warning: " : "", message);
}

void report_failed_step(const char *cause) {
  ++run.failures;
  say("no catalogue at a = %g: %s", All.Time, cause);
}

bool on_all_ranks(bool holds) {
  int all = holds;
  MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_LAND, run.communicator);
  return all;
}

bool finder_uses_particles() {
  const char *mesh_only = halofly_get_setting(run.finder, "MeshOnly");
  return mesh_only && std::string(mesh_only) == "no";
}

void find_if_wanted(simparticles &particles, const halofly_mesh &mesh) {
  int32_t wanted = 0;
  if (halofly_wants_step(run.finder, All.Time, &wanted) != HALOFLY_OK) {
    return report_failed_step(halofly_last_error());
  }
  if (!wanted) return;

  ParticleInput input;
  halofly_particles array = HALOFLY_PARTICLES_INIT;
  bool described = true;
  try {
    if (run.passes_particles) array = input.describe(particles);
  } catch (const std::bad_alloc &) {
    described = false;
  }
  if (!on_all_ranks(described)) {
    return report_failed_step(
        "no memory to copy the particle IDs; lower MaxMemSize or set MeshOnly");
  }
  const halofly_frame frame = describe_frame(particles);
  if (halofly_step(run.finder, &frame, &mesh, &array, run.passes_particles ? 1 : 0) != HALOFLY_OK) {
    return report_failed_step(halofly_last_error());
  }
  ++run.catalogues;
}

}  // namespace

void start(simparticles &particles, MPI_Comm communicator) {
  run.start_time = MPI_Wtime();
  run.communicator = communicator;
  MPI_Comm_rank(communicator, &run.rank);
  if (!All.ComovingIntegrationOn) return say("off for this run: it needs ComovingIntegrationOn");

  const std::string defaults = std::string("OutputDir \"") + All.OutputDir + "halofly\"";
  halofly_simulation simulation = describe_simulation(count_dark_matter(particles, communicator));
  simulation.settings = defaults.c_str();
  simulation.log = log_line;
  const char *settings_file = access(kSettingsFile, F_OK) == 0 ? kSettingsFile : nullptr;
  if (halofly_create(MPI_Comm_c2f(communicator), &simulation, settings_file, &run.finder) !=
      HALOFLY_OK) {
    return say("off for this run: %s", halofly_last_error());
  }
  run.passes_particles = finder_uses_particles();
  say("version %s, %s settings, given the mesh %s", halofly_version(),
      settings_file ? settings_file : "default", run.passes_particles ? "and particles" : "only");
  run.own_seconds = MPI_Wtime() - run.start_time;
}

void step(simparticles &particles, int deposited, const fft_real *density,
          const pm_mpi_fft::fft_plan &plan) {
  // HIERARCHICAL_GRAVITY also makes meshes of the active particles alone.
  if (!run.finder || !on_all_ranks(deposited == particles.NumPart)) return;
  const double began = MPI_Wtime();
  find_if_wanted(particles, describe_mesh(density, plan));
  run.own_seconds += MPI_Wtime() - began;
}

void checkpoint() {
  if (!run.finder) return;
  const double began = MPI_Wtime();
  if (halofly_checkpoint(run.finder) != HALOFLY_OK) {
    say("no checkpoint at a = %g: %s", All.Time, halofly_last_error());
  }
  run.own_seconds += MPI_Wtime() - began;
}

void finish() {
  if (!run.finder) return;
  say("%d catalogues and %d failed steps took %.2f s of the run's %.2f s", run.catalogues,
      run.failures, run.own_seconds, MPI_Wtime() - run.start_time);
  if (halofly_destroy(run.finder) != HALOFLY_OK) say("%s", halofly_last_error());
  run.finder = nullptr;
}

}  // namespace halofly_hook
