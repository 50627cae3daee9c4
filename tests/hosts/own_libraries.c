/* A host code with a library of its own, which it uses before, between and after halofly's calls.
 * A macro WITH_... names the library. Each rank prints a digest of its haloes, or the refusal. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <inttypes.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "toy_box.h"

#define EXPECT(condition) ((condition) ? (void)0 : fail(#condition))

static void fail(const char *what) {
  fprintf(stderr, "not so: %s (%s)\n", what, halofly_last_error());
  exit(1);
}

#if defined(WITH_HDF5)
#include <hdf5.h>
static int complaints;

static herr_t count_complaint(hid_t stack, void *context) {
  (void)stack, (void)context;
  return ++complaints, 0;
}

/* In turn, it keeps a file and a handler across a call of halofly, and closes the library. */
static void use_library(void) {
  static hid_t file = -1;
  if (file < 0) {
    H5Eset_auto2(H5E_DEFAULT, count_complaint, NULL);
    EXPECT((file = H5Fcreate("own.hdf5", H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT)) >= 0);
    return;
  }
  EXPECT(complaints == 0 && H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL) == 1);
  EXPECT(H5Gopen2(file, "absent", H5P_DEFAULT) < 0 && complaints == 1);
  EXPECT(H5Fclose(file) >= 0 && H5close() >= 0);
  file = -1, complaints = 0;
}

#elif defined(WITH_OPENMP)
#include <omp.h>
static void use_library(void) {
  static int is_set;
  if (!is_set++) omp_set_num_threads(3);
  int threads = 0;
#pragma omp parallel reduction(+ : threads)
  ++threads;
  EXPECT(threads == 3);
}

#elif defined(WITH_FFTW)
#include <fftw3.h>
static void use_library(void) {
  static double cells[4];
  static fftw_complex modes[3];
  static fftw_plan plan;
  if (!plan) plan = fftw_plan_dft_r2c_1d(4, cells, modes, FFTW_ESTIMATE);
  memcpy(cells, (double[]){1, 2, 3, 4}, sizeof cells);
  fftw_execute(plan);
  EXPECT(modes[0][0] == 10 && modes[1][1] == 2);
}

#elif defined(WITH_BLAS)
double ddot_(const int *count, const double *x, const int *, const double *y, const int *);
static void use_library(void) {
  const int two = 2, one = 1;
  EXPECT(ddot_(&two, (double[]){1, 2}, &one, (double[]){3, 4}, &one) == 11);
  Dl_info found;
  EXPECT(dladdr(dlsym(RTLD_DEFAULT, "ddot_"), &found) && !strstr(found.dli_fname, "libtorch"));
}

#elif defined(WITH_ZLIB)
#include <zlib.h>
static void use_library(void) {
  EXPECT(strcmp(zlibVersion(), ZLIB_VERSION) == 0);
  EXPECT(crc32(0, (const Bytef *)"123456789", 9) == 0xCBF43926);
}

#elif defined(WITH_ALLOCATOR)
static void use_library(void) {
  Dl_info found;
  EXPECT(dladdr(dlsym(RTLD_DEFAULT, "malloc"), &found) && !strstr(found.dli_fname, "libc.so"));
}

#else
static void use_library(void) {}
#endif

#ifdef WITH_MPI
#include <mpi.h>
#endif

static toy_box box = {.ranks = 1};

static int print_names_in_sight(char **names) {
  for (; *names; ++names) {
    if (dlsym(RTLD_DEFAULT, *names)) puts(*names);
  }
  return 0;
}

static int print_core_count(void) {
  cpu_set_t cores;
  EXPECT(sched_getaffinity(0, sizeof cores, &cores) == 0);
  return printf("%d\n", CPU_COUNT(&cores)) < 0;
}

static int thread_count(void) {
  struct stat tasks;
  EXPECT(stat("/proc/self/task", &tasks) == 0);
  return (int)tasks.st_nlink - 2;
}

/* The second finder resumes, so that halofly reads files as well as writing them. */
static void run(int32_t communicator) {
  const halofly_simulation simulation = toy_simulation("OutputDir out\nPrecision float32");
  for (int step = 0; step < 2; ++step) {
    halofly_finder *finder;
    use_library();
    const halofly_status status = halofly_create(communicator, &simulation, NULL, &finder);
    if (status != HALOFLY_OK) {
      printf("refused with %d: %s\n", status, halofly_last_error());
      EXPECT(!finder && halofly_step(finder, &box.frame, NULL, NULL, 0) != HALOFLY_OK);
      EXPECT(halofly_destroy(finder) == HALOFLY_OK);
      return;
    }
    toy_prepare(&box, step);
    EXPECT(halofly_step(finder, &box.frame, &box.mesh, &box.particles, 1) == HALOFLY_OK);
    use_library();
    EXPECT(halofly_paint(finder, &box.frame, &box.particles, 1) == HALOFLY_OK);
    if (step == 1) printf("%" PRIu64 "\n", toy_digest(finder));
    EXPECT(halofly_destroy(finder) == HALOFLY_OK);
  }
  use_library();
}

int main(int count, char **words) {
  if (count > 1 && strcmp(words[1], "names") == 0) return print_names_in_sight(words + 2);
  if (count > 1 && strcmp(words[1], "cores") == 0) return print_core_count();
  if (count > 1 && strcmp(words[1], "threads") == 0) {
    run(HALOFLY_NO_MPI);
    return printf("%d\n", thread_count()) < 0;
  }
#ifdef WITH_MPI
  MPI_Init(NULL, NULL);
  MPI_Comm_rank(MPI_COMM_WORLD, &box.rank);
  MPI_Comm_size(MPI_COMM_WORLD, &box.ranks);
  run(MPI_Comm_c2f(MPI_COMM_WORLD));
  return MPI_Barrier(MPI_COMM_WORLD) || MPI_Finalize();
#else
  run(count > 1 ? atoi(words[1]) : HALOFLY_NO_MPI);
  return 0;
#endif
}
