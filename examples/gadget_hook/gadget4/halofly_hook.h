// The five calls that Gadget-4 makes. All are collective, and none can stop the run.
// SPDX-License-Identifier: BSD-3-Clause
#pragma once

#include "gadgetconfig.h"

#include "../main/simulation.h"

#if !defined(PMGRID) || !defined(PERIODIC)
#error "HALOFLY needs PMGRID and PERIODIC"
#endif
#ifdef GRAVITY_TALLBOX
#error "HALOFLY needs a box that is periodic along all three axes"
#endif

namespace halofly_hook {

void start(simparticles &particles, MPI_Comm communicator);

// `density` holds `deposited` of this rank's particles, and has not been transformed yet.
void step(simparticles &particles, int deposited, const fft_real *density,
          const pm_mpi_fft::fft_plan &plan);

// Comes after the last half kick, the cooling and the star formation, as a snapshot does.
void end_of_step(simparticles &particles);

// Comes before Gadget's own restart files, so that none of them is ahead of halofly's state.
void checkpoint();

// Harmless without a start, as in Gadget's post-processing modes.
void finish();

}  // namespace halofly_hook
