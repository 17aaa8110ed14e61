/* For LD_PRELOAD. Logs each sync and rename to standard error, and has no flock, like Lustre with `noflock`. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

int flock(int descriptor, int operation) {
    errno = ENOSYS;
    return -1;
}

int fsync(int descriptor) {
    char link[64], path[4096] = "/";
    sprintf(link, "/proc/self/fd/%d", descriptor);
    if (readlink(link, path, sizeof path - 1) < 0) return -1;
    fprintf(stderr, "sync %s\n", strrchr(path, '/') + 1);
    return 0;
}

int rename(const char *from, const char *to) {
    fprintf(stderr, "rename %s %s\n", strrchr(from, '/') + 1, strrchr(to, '/') + 1);
    return ((int (*)(const char *, const char *))dlsym(RTLD_NEXT, "rename"))(from, to);
}
