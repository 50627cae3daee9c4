/* What every hook does with its finder: it reports, counts and times, and never stops the run.
 * This header is C99 and C++11. */
/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include <halofly.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

/* Starts as zeros. */
typedef struct hook_run {
  halofly_finder *finder; /* NULL while halofly is off. */
  int rank, passes_particles;
  int catalogues, failures;
  double start_time, own_seconds;
} hook_run;

static inline double hook_seconds(void) {
  struct timeval now;
  gettimeofday(&now, NULL);
  return (double)now.tv_sec + 1e-6 * (double)now.tv_usec;
}

__attribute__((format(printf, 2, 3))) static inline void hook_say(const hook_run *run,
                                                                  const char *format, ...) {
  if (run->rank != 0) return;
  va_list values;
  va_start(values, format);
  printf("HALOFLY: ");
  vprintf(format, values);
  printf("\n");
  fflush(stdout);
  va_end(values);
}

static inline void hook_log(int32_t level, const char *message, void *run) {
  hook_say((hook_run *)run, "%s%s", level == HALOFLY_LOG_WARNING ? "warning: " : "", message);
}

/* Whether the particles may be those of a zoom, whose levels differ in mass by a factor of 4 or
 * more. halofly decides that itself, if it is given them. */
static inline int hook_may_be_zoom(double lightest_dark, double heaviest_collisionless) {
  return heaviest_collisionless > 2 * lightest_dark;
}

/* Collective. `halofly.txt` in the working directory overrides `simulation.settings`. A host code
 * whose mesh will not do sets `passes_particles` first, which then holds even under MeshOnly. */
static inline void hook_start(hook_run *run, int32_t communicator, halofly_simulation simulation) {
  run->start_time = hook_seconds();
  simulation.log = hook_log;
  simulation.log_context = run;
  const char *file = access("halofly.txt", F_OK) == 0 ? "halofly.txt" : NULL;
  if (halofly_create(communicator, &simulation, file, &run->finder) != HALOFLY_OK) {
    hook_say(run, "off for this run: %s", halofly_last_error());
    return;
  }
  const char *mesh_only = halofly_get_setting(run->finder, "MeshOnly");
  run->passes_particles |= mesh_only && strcmp(mesh_only, "no") == 0;
  hook_say(run, "version %s, %s settings, given the mesh %s", halofly_version(),
           file ? file : "default", run->passes_particles ? "and particles" : "only");
  run->own_seconds = hook_seconds() - run->start_time;
}

static inline int hook_succeeded(hook_run *run, halofly_status status, double scale_factor) {
  if (status == HALOFLY_OK) return 1;
  ++run->failures;
  hook_say(run, "no catalogue at a = %g: %s", scale_factor, halofly_last_error());
  return 0;
}

/* Collective. If it returns 1, describe the input and call hook_step. */
static inline int hook_wants_step(hook_run *run, double scale_factor) {
  if (!run->finder) return 0;
  const double began = hook_seconds();
  int32_t wanted = 0;
  hook_succeeded(run, halofly_wants_step(run->finder, scale_factor, &wanted), scale_factor);
  /* The clock runs on until the end of hook_step. */
  run->own_seconds += (wanted ? 0 : hook_seconds()) - began;
  return wanted;
}

/* Collective. A rank that had no memory to describe its particles gives an `array_count` of -1,
 * which fails the step on all ranks. */
static inline void hook_step(hook_run *run, const halofly_frame *frame, const halofly_mesh *mesh,
                             const halofly_particles *arrays, int32_t array_count) {
  if (array_count < 0) {
    printf(
        "HALOFLY: rank %d has no memory to copy its particles' IDs or masses; free some, or set "
        "MeshOnly\n",
        run->rank);
  }
  const halofly_status status = halofly_step(run->finder, frame, mesh, arrays, array_count);
  run->catalogues += hook_succeeded(run, status, frame->scale_factor);
  run->own_seconds += hook_seconds();
}

/* Collective. Call it before the host code's own restart files, so that none is ahead of ours. */
static inline void hook_checkpoint(hook_run *run) {
  if (!run->finder) return;
  const double began = hook_seconds();
  if (halofly_checkpoint(run->finder) != HALOFLY_OK) {
    hook_say(run, "no checkpoint: %s", halofly_last_error());
  }
  run->own_seconds += hook_seconds() - began;
}

/* Collective, and harmless without a start. */
static inline void hook_finish(hook_run *run) {
  if (!run->finder) return;
  hook_say(run, "%d catalogues and %d failed steps took %.2f s of the run's %.2f s",
           run->catalogues, run->failures, run->own_seconds, hook_seconds() - run->start_time);
  if (halofly_destroy(run->finder) != HALOFLY_OK) hook_say(run, "%s", halofly_last_error());
  run->finder = NULL;
}
