/* Preloaded, it makes one folder hang as a network share does: every call on a path that contains
   $STALL_PATH waits for as long as the file $STALL_WHILE exists. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int stalled(void) { return access(getenv("STALL_WHILE"), F_OK) == 0; }

static void on_path(const char *path) {
    int saved = errno;
    if (path && strstr(path, getenv("STALL_PATH")))
        while (stalled()) usleep(20000);
    errno = saved;
}

static void on_file(long file) {
    char link[64], path[4096] = "";
    int saved = errno;
    snprintf(link, sizeof link, "/proc/self/fd/%d", (int)file);
    if (stalled() && readlink(link, path, sizeof path - 1) > 0) on_path(path);
    errno = saved;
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
#define BY_FILE(name) WRAP(name, on_file(a))

BY_PATH(open) BY_PATH(open64) BY_PATH(stat64) BY_PATH(lstat64) BY_PATH(statvfs64) BY_PATH(opendir)
BY_PATH(mkdir) BY_PATH(rename) BY_PATH(unlink)
BY_FILE(write) BY_FILE(pwrite) BY_FILE(pwrite64) BY_FILE(fsync)
