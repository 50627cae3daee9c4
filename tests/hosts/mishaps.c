#define _GNU_SOURCE
#include "mishaps.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

static atomic_long allocations;
static long first_refused = -1, file_calls_left = -1;
static int refusal_lasts;
static void **ballast;

/* C++'s operator new, which the dynamic linker finds here first. */
void *_Znwm(size_t bytes) {
  static void *(*_Atomic allocate)(size_t);
  if (!allocate) allocate = dlsym(RTLD_NEXT, "_Znwm");
  const long index = allocations++;
  if (first_refused >= 0 && (refusal_lasts ? index >= first_refused : index == first_refused)) {
    ((void (*)(void))dlsym(RTLD_DEFAULT, "_ZSt17__throw_bad_allocv"))();
  }
  return allocate(bytes);
}

static int is_fatal_call(void) { return file_calls_left >= 0 && file_calls_left-- == 0; }

ssize_t pwrite(int file, const void *data, size_t bytes, off_t offset) {
  if (!is_fatal_call()) return syscall(SYS_pwrite64, file, data, bytes, offset);
  syscall(SYS_pwrite64, file, data, bytes / 2, offset);
  return raise(SIGKILL);
}

/* The tests stop no machine, so they need not wait for its disk. */
int fdatasync(int file) {
  (void)file;
  return is_fatal_call() ? raise(SIGKILL) : 0;
}

int rename(const char *from, const char *to) {
  return is_fatal_call() ? raise(SIGKILL) : renameat(AT_FDCWD, from, AT_FDCWD, to);
}

static void set_limit(int resource, long value) {
  struct rlimit limit;
  getrlimit(resource, &limit);
  limit.rlim_cur = value < 0 ? limit.rlim_max : (rlim_t)value;
  if (setrlimit(resource, &limit) != 0) abort();
}

void refuse_allocation(long allowed, int lasting) {
  allocations = 0;
  refusal_lasts = lasting;
  first_refused = allowed;
}

void limit_memory(long spare_bytes) {
  long pages = 0;
  FILE *sizes = fopen("/proc/self/statm", "r");
  if (!sizes || fscanf(sizes, "%ld", &pages) != 1) abort();
  fclose(sizes);
  set_limit(RLIMIT_AS, pages * sysconf(_SC_PAGESIZE));
  /* What malloc already holds would cover a small step, and its crumbs would serve MPI. */
  for (size_t bytes = 1 << 16; bytes >= sizeof ballast; bytes -= bytes > 1024 ? bytes / 2 : 8) {
    for (void **block; (block = malloc(bytes)); ballast = block) *block = ballast;
  }
  set_limit(RLIMIT_AS, pages * sysconf(_SC_PAGESIZE) + spare_bytes);
}

void limit_files(long bytes) {
  signal(SIGXFSZ, SIG_IGN);
  set_limit(RLIMIT_FSIZE, bytes);
}

void die_in_file_call(long allowed) { file_calls_left = allowed; }

long end_mishaps(void) {
  first_refused = file_calls_left = -1;
  set_limit(RLIMIT_AS, -1);
  set_limit(RLIMIT_FSIZE, -1);
  for (void **next; ballast; ballast = next) {
    next = *ballast;
    free(ballast);
  }
  return atomic_exchange(&allocations, 0);
}
