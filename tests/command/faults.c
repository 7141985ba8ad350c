// Preloaded, it stands for a file system on which every file needs a name, and for a disk that is
// slow, or full after FULL_AFTER bytes.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

int open64(const char *path, int flags, ...) {
  if ((flags & O_TMPFILE) == O_TMPFILE && getenv("NAMES_NEEDED")) return errno = EOPNOTSUPP, -1;
  return syscall(SYS_openat, AT_FDCWD, path, flags, 0644);
}

ssize_t write(int file, const void *bytes, size_t len) {
  static _Atomic long written;
  const char *room = getenv("FULL_AFTER");
  if (file > 2 && room && (written += len) > atol(room)) return errno = ENOSPC, -1;
  if (file > 2 && getenv("SLOW")) usleep(50000);
  return syscall(SYS_write, file, bytes, len);
}
