/* The core finds its own HDF5 and MPI only as a module that dlopen has loaded, so the unit tests
 * are such a module. */
#include <dlfcn.h>
#include <stdio.h>

int main(int count, char **arguments) {
  /* Lazily, or the choosers of instruction sets would call ThreadSanitizer before it is bound. */
  void *cases = dlopen(TEST_CASES, RTLD_LAZY);
  int (*run)(int, char **) = cases ? dlsym(cases, "run_unit_tests") : NULL;
  if (run) return run(count, arguments);
  fprintf(stderr, "%s\n", dlerror());
  return 1;
}
