/* Preloaded into a test host, this makes the folder "out" as awkward as NFS or Lustre may be, with
 * each rank as a node. There are never file locks. QUIRK names one more trouble, which strikes
 * rank QUIRK_RANK after QUIRK_AFTER harmless chances. Each rank notes what it opens in "opened". */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { DESCRIPTORS = 1024 };
static char is_written[DESCRIPTORS];

static int number_in(const char *variable) { return getenv(variable) ? atoi(getenv(variable)) : 0; }
static int own_rank(void) { return number_in("OMPI_COMM_WORLD_RANK") + number_in("PMI_RANK"); }
static int is_shared(const char *path) { return strncmp(path, "out/", 4) == 0; }
static int fails_with(int code) { return errno = code, -1; }

static int strikes(const char *quirk) {
  static int chances;
  if (!getenv("QUIRK") || strcmp(getenv("QUIRK"), quirk) != 0) return 0;
  return own_rank() == number_in("QUIRK_RANK") && chances++ == number_in("QUIRK_AFTER");
}

static int open_noted(const char *path, int flags, va_list rest) {
  const int mode = flags & O_CREAT ? va_arg(rest, int) : 0, writes = (flags & O_ACCMODE) != 0;
  if (is_shared(path) && flags & O_CREAT && strikes("stale-folder")) return fails_with(ESTALE);
  if (is_shared(path) && flags & O_CREAT && strikes("unseen-folder")) return fails_with(ENOENT);
  if (is_shared(path) && !writes && strikes("unseen-file")) return fails_with(ENOENT);
  const int file = (int)syscall(SYS_openat, AT_FDCWD, path, flags, mode);
  if (file < 0 || file >= DESCRIPTORS || !is_shared(path)) return file;
  is_written[file] = writes;
  FILE *notes = fopen("opened", "a");
  fprintf(notes, "%d %s %s\n", own_rank(), writes ? "writes" : "reads", path);
  fclose(notes);
  return file;
}

#define OPEN(name)                                  \
  int name(const char *path, int flags, ...) {      \
    va_list rest;                                   \
    va_start(rest, flags);                          \
    const int file = open_noted(path, flags, rest); \
    va_end(rest);                                   \
    return file;                                    \
  }
OPEN(open)
OPEN(open64)

int close(int file) {
  const int was_written = file >= 0 && file < DESCRIPTORS && is_written[file];
  if (was_written) is_written[file] = 0;
  const int result = (int)syscall(SYS_close, file);
  return was_written && strikes("quota-at-close") ? fails_with(EDQUOT) : result;
}

int flock(int file, int operation) {
  (void)file, (void)operation;
  return fails_with(ENOLCK);
}

int posix_fallocate(int file, off_t offset, off_t bytes) {
  (void)file, (void)offset, (void)bytes;
  return EOPNOTSUPP;
}

int renameat(int from_folder, const char *from, int to_folder, const char *to) {
  if (is_shared(to) && strikes("die-at-name")) raise(SIGKILL);
  if (is_shared(to) && strikes("failed-rename")) return fails_with(EIO);
  const int result = (int)syscall(SYS_renameat2, from_folder, from, to_folder, to, 0);
  return is_shared(to) && strikes("lost-reply") ? fails_with(ENOENT) : result;
}

int unlink(const char *path) {
  if (is_shared(path) && strikes("die-at-name")) raise(SIGKILL);
  return (int)syscall(SYS_unlinkat, AT_FDCWD, path, 0);
}
