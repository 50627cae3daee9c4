#pragma once
#include <mpi.h>

#include <cstdint>

#define HUBBLE 1.0
#define LONG_X 1
#define LONG_Y 2
#define LONG_Z 1
#define BITS_FOR_POSITIONS 32
typedef float fft_real, MyFloat;
typedef double MyDouble;
typedef uint32_t MyIntPosType, MyIDType;

struct particle_data {
  MyIntPosType IntPos[3];
  MyFloat Vel[3], StellarAge, Metallicity;
  struct {
    MyIDType get() const { return 0; }
  } ID;
  MyDouble getMass();
  unsigned char getType();
};
struct sph_particle_data_hydrocore {
  MyFloat Density;
};
struct sph_particle_data : sph_particle_data_hydrocore {
  MyFloat Ne, Sfr, Metallicity;
};
struct simparticles {
  sph_particle_data *SphP;
  particle_data *P;
  int NumPart, NumGas;
  long long TotNumPart, TotNumGas;
  MyIntPosType CurrentShiftVector[3];
  double get_utherm_from_entropy(int);
};
struct pm_mpi_fft {
  struct fft_plan {
    int Ngrid2, firstcol_XY, ncol_XY, slabstart_x, nslab_x;
  };
};
extern struct Parameters {
  double Time, BoxSize, Omega0, OmegaLambda, HubbleParam, Hubble;
  double UnitLength_in_cm, UnitMass_in_g, UnitVelocity_in_cm_per_s, UnitTime_in_s;
  double SofteningComoving[1], SofteningMaxPhys[1];
  int SofteningClassOfPartType[2], ComovingIntegrationOn;
  char OutputDir[1];
} All;
