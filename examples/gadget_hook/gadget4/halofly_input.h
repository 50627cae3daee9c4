// Describes Gadget-4's box, mesh and particles in halofly's terms.
// SPDX-License-Identifier: BSD-3-Clause
#pragma once

#include "gadgetconfig.h"

#include <halofly.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "halofly_hook.h"

namespace halofly_hook {

constexpr int kGas = 0, kDarkMatter = 1, kStars = 4, kLastType = 5;
// Each side of the box is BoxSize over this.
constexpr int kShortening[3] = {LONG_X, LONG_Y, LONG_Z};

template <class Real>
constexpr int32_t real_type() {
  return sizeof(Real) == 4 ? HALOFLY_FLOAT32 : HALOFLY_FLOAT64;
}

template <class Unsigned>
constexpr int32_t unsigned_type() {
  return sizeof(Unsigned) == 4 ? HALOFLY_UINT32 : HALOFLY_UINT64;
}

// Collective. A run with no type 1 keeps its dark matter in the other collisionless types.
inline int64_t count_dark_matter(simparticles &particles, MPI_Comm communicator) {
  long long count = 0;
  for (int i = 0; i < particles.NumPart; ++i) count += particles.P[i].getType() == kDarkMatter;
  MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPI_LONG_LONG, MPI_SUM, communicator);
  return count > 0 ? count : particles.TotNumPart - particles.TotNumGas;
}

inline halofly_simulation describe_simulation(int64_t dark_matter_count) {
  halofly_simulation simulation = HALOFLY_SIMULATION_INIT;
  simulation.box_size = All.BoxSize;
  for (int axis = 0; axis < 3; ++axis) simulation.box_sides[axis] = All.BoxSize / kShortening[axis];
  simulation.particle_count = dark_matter_count;
  simulation.omega_matter = All.Omega0;
  simulation.omega_lambda = All.OmegaLambda;
  const int softening_class = All.SofteningClassOfPartType[kDarkMatter];
  simulation.softening = All.SofteningComoving[softening_class];
  simulation.softening_max_physical = All.SofteningMaxPhys[softening_class];
  simulation.length_unit_cm = All.UnitLength_in_cm;
  simulation.mass_unit_g = All.UnitMass_in_g;
  simulation.velocity_unit_cm_per_s = All.UnitVelocity_in_cm_per_s;
  // A HubbleParam of 1 asks for units without h, and Hubble then holds the true H0.
  simulation.units_have_h = All.HubbleParam != 1;
  simulation.hubble =
      simulation.units_have_h ? All.HubbleParam : All.Hubble / (HUBBLE * All.UnitTime_in_s);
  return simulation;
}

inline halofly_frame describe_frame(const simparticles &particles) {
  halofly_frame frame = HALOFLY_FRAME_INIT;
  frame.scale_factor = All.Time;
#ifdef RANDOMIZE_DOMAINCENTER
  for (int axis = 0; axis < 3; ++axis) {
    const double ticks = double(particles.CurrentShiftVector[axis]);
    frame.shift[axis] = std::ldexp(ticks, -BITS_FOR_POSITIONS) * All.BoxSize;
  }
#else
  (void)particles;
#endif
  return frame;
}

// A slab is a run of rows that starts and ends with a plane, so one layout serves both FFTs.
inline halofly_mesh describe_mesh(const fft_real *density, const pm_mpi_fft::fft_plan &plan) {
  halofly_mesh mesh = HALOFLY_MESH_INIT;
  mesh.data = density;
  mesh.type = real_type<fft_real>();
  mesh.layout = HALOFLY_MESH_ROWS;
  for (int axis = 0; axis < 3; ++axis) mesh.size[axis] = PMGRID / kShortening[axis];
  mesh.row_stride = plan.Ngrid2;
#ifdef FFT_COLUMN_BASED
  mesh.first_row = plan.firstcol_XY;
  mesh.row_count = plan.ncol_XY;
#else
  mesh.first_row = int64_t(plan.slabstart_x) * mesh.size[1];
  mesh.row_count = int64_t(plan.nslab_x) * mesh.size[1];
#endif
  return mesh;
}

// Points at Gadget's positions and velocities, and holds copies of what Gadget keeps private.
class ParticleInput {
 public:
  // Throws std::bad_alloc. The result is valid while this object lives.
  halofly_particles describe(simparticles &particles) {
    halofly_particles array = HALOFLY_PARTICLES_INIT;
    array.count = particles.NumPart;
    if (array.count == 0) return array;
    particle_data *const first = particles.P, *const end = first + array.count;

    array.position = {leading_bits(first->IntPos), unsigned_type<MyIntPosType>(), sizeof *first,
                      sizeof(MyIntPosType)};
    // The integers span BoxSize along every axis, so a shorter side uses only a part of them.
    if (LONG_X * LONG_Y * LONG_Z > 1) {
      array.position_scale = std::ldexp(All.BoxSize, -std::min(BITS_FOR_POSITIONS, 64));
    }
    array.velocity = {first->Vel, real_type<MyFloat>(), sizeof *first, 0};
    array.velocity_scale = 1 / All.Time;
    array.constant_mass = first->getMass();
    array.constant_type = type_of(*first);

    bool masses_vary = array.constant_mass == 0, types_vary = false;
    ids_.reserve(array.count);
    for (particle_data *particle = first; particle != end; ++particle) {
      ids_.push_back(particle->ID.get());
      masses_vary |= particle->getMass() != array.constant_mass;
      types_vary |= type_of(*particle) != array.constant_type;
    }
    array.id = {ids_.data(), unsigned_type<MyIDType>(), 0, 0};
    if (masses_vary) {
      masses_.resize(array.count);
      std::transform(first, end, masses_.begin(), [](particle_data &p) { return p.getMass(); });
      array.mass = {masses_.data(), real_type<MyDouble>(), 0, 0};
    }
    if (types_vary) {
      types_.resize(array.count);
      std::transform(first, end, types_.begin(), type_of);
      array.type = {types_.data(), HALOFLY_UINT8, 0, 0};
    }
    // Gadget keeps its gas first, and holds its entropy.
    if (particles.NumGas > 0) {
      energies_.assign(array.count, 0);
      for (int i = 0; i < particles.NumGas; ++i) {
        if (first[i].getType() == 0) energies_[i] = float(particles.get_utherm_from_entropy(i));
      }
      array.thermal_energy = {energies_.data(), HALOFLY_FLOAT32, 0, 0};
    }
    describe_fields(particles);
    array.named_fields = fields_.data();
    array.named_field_count = fields_.size();
    return array;
  }

 private:
  // All are read in place. SphP is shorter than P, but halofly reads it only for gas.
  void describe_fields(simparticles &particles) {
    if (particles.NumGas > 0) {
      add_field("density", kGas, particles.SphP, &sph_particle_data::Density);
#ifdef COOLING
      add_field("electron_abundance", kGas, particles.SphP, &sph_particle_data::Ne);
#endif
#ifdef STARFORMATION
      add_field("sfr", kGas, particles.SphP, &sph_particle_data::Sfr);
      add_field("metallicity", kGas, particles.SphP, &sph_particle_data::Metallicity);
#endif
    }
#ifdef STARFORMATION
    add_field("metallicity", kStars, particles.P, &particle_data::Metallicity);
    add_field("birth_scale_factor", kStars, particles.P, &particle_data::StellarAge);
#endif
  }

  template <class Struct, class Base, class Real>
  void add_field(const char *name, int type, const Struct *first, Real Base::*member) {
    halofly_named_field field = HALOFLY_NAMED_FIELD_INIT;
    field.name = name;
    field.values = {&(first->*member), real_type<Real>(), sizeof *first, 0};
    field.particle_type = type;
    fields_.push_back(field);
  }

  static uint8_t type_of(particle_data &particle) {
    return std::min<int>(particle.getType(), kLastType);
  }

  // The upper half of a 128-bit coordinate is itself a 64-bit coordinate, so it needs no copy.
  static const void *leading_bits(const MyIntPosType *coordinate) {
    const uint16_t one = 1;
    const bool little_endian = *reinterpret_cast<const char *>(&one) == 1;
    const int skipped = sizeof(MyIntPosType) == 16 && little_endian ? 8 : 0;
    return reinterpret_cast<const char *>(coordinate) + skipped;
  }

  std::vector<MyIDType> ids_;
  std::vector<MyDouble> masses_;
  std::vector<uint8_t> types_;
  std::vector<float> energies_;
  std::vector<halofly_named_field> fields_;
};

}  // namespace halofly_hook
