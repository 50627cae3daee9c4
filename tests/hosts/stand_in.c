/* Stands in for another release of a library, which a macro AS_... names. It gives its version
 * or keeps its thread limit, and aborts if anything else of it is called. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define ABORTS(name) \
  void name(void) { abort(); }

// clang-format off
#if defined(AS_HDF5)
ABORTS(H5open) ABORTS(H5check_version) ABORTS(H5Fopen) ABORTS(H5Pcreate) ABORTS(H5I_register)
ABORTS(H5CX_push) ABORTS(H5_init_library)
#elif defined(AS_BLAS)
ABORTS(sgemm_) ABORTS(sgemv_) ABORTS(cblas_sgemm_batch) ABORTS(DftiComputeForward)
ABORTS(mkl_serv_malloc)
#elif defined(AS_MPI)
#ifdef FOR_PARALLEL_HDF5 /* It asks these as it starts, and every MPI takes them alike. */
int MPI_Initialized(int *flag) { return *flag = 0; }
int MPI_Finalized(int *flag) { return *flag = 0; }
#else
ABORTS(MPI_Initialized) ABORTS(MPI_Finalized)
#endif
ABORTS(MPI_Comm_f2c) ABORTS(MPI_Comm_dup) ABORTS(MPI_Comm_create_keyval)
#elif defined(AS_TORCH) || defined(AS_OLD_TORCH)
ABORTS(_ZN2at15get_num_threadsEv)
#endif
// clang-format on

#if defined(AS_HDF5)
        int H5get_libversion(unsigned *major, unsigned *minor, unsigned *release) {
  *major = 9, *minor = 8, *release = 7;
  return 0;
}
#elif defined(AS_MPI)
    /* As long as MPICH's may be. */
    int MPI_Get_library_version(char *version, int *length) {
  memset(version, ' ', *length = 8191);
  version[*length] = 0;
  memcpy(version, "Other MPI:\t9.8.7\n", 17);
  return 0;
}
#elif defined(AS_MKL)
    int MKL_Set_Num_Threads_Local(int threads) {
  static int limit;
  const int former = limit;
  return limit = threads, former;
}
#elif defined(AS_TORCH)
uint64_t aoti_torch_abi_version(void) { return (uint64_t)0x090807 << 40; }
#endif
