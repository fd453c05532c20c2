/* Preloaded, it makes one folder hang as a network share does: every call on a path that contains
   $STALL_PATH waits for as long as the file $STALL_WHILE exists. With $STALL_FULL set, writes to
   it fail instead, as on a disk that has just filled. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int stalled(void) { return access(getenv("STALL_WHILE"), F_OK) == 0; }

/* Returns whether there is no room for a write. */
static int on_path(const char *path) {
    int saved = errno, meant = path && strstr(path, getenv("STALL_PATH")) && stalled();
    while (meant && !getenv("STALL_FULL") && stalled()) usleep(20000);
    errno = saved;
    return meant && getenv("STALL_FULL");
}

static int on_file(long file) {
    char link[64], path[4096] = "";
    int saved = errno;
    snprintf(link, sizeof link, "/proc/self/fd/%d", (int)file);
    int named = stalled() && readlink(link, path, sizeof path - 1) > 0;
    errno = saved;
    return named && on_path(path);
}

/* All of these take at most four arguments, each of which fits a register. */
#define WRAP(name, wait)                                                  \
    long stalling_##name(long, long, long, long) __asm__(#name);          \
    long stalling_##name(long a, long b, long c, long d) {                \
        static long (*real)(long, long, long, long);                      \
        if (!real) real = dlsym(RTLD_NEXT, #name);                        \
        wait;                                                             \
        return real(a, b, c, d);                                          \
    }
#define BY_PATH(name) WRAP(name, on_path((const char *)a))
#define WRITING(name) WRAP(name, if (on_file(a)) { errno = ENOSPC; return -1; })

BY_PATH(open) BY_PATH(open64) BY_PATH(stat64) BY_PATH(lstat64) BY_PATH(statvfs64) BY_PATH(opendir)
BY_PATH(mkdir) BY_PATH(rename) BY_PATH(unlink)
WRITING(write) WRITING(pwrite) WRITING(pwrite64)
WRAP(fsync, on_file(a))
WRAP(posix_fallocate64, if (on_file(a)) return ENOSPC)
