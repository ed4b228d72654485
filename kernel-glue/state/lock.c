#include "kernel-glue/state/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "kernel-glue/state/clock.h"

#define PATH REGISTRY_ROOT "/lock"

enum {
    LEVELS = 4,
    PATIENCE_MS = 20000,
};

_Static_assert(sizeof(off_t) == 8, "the byte of a namespace lies far into the file");

static int held = -1; /* the open lock file, while this process has the lock */
static pid_t held_by;
static struct timespec last_overtaking; /* the file's time stamp, when the lock was taken */

/* Which process had each level when we last tried, and since when. Release 0.1's show as pid -1. */
static struct obstacle {
    pid_t pid;
    int64_t since;
} obstacles[LEVELS];

/* Level 0 is the byte that release 0.1 locks. F_GETLK gives the pid for a POSIX lock, not an OFD
 * one. */
static struct flock byte_at(const struct registry *registry, int level)
{
    return (struct flock){
        .l_type = F_WRLCK,
        .l_whence = SEEK_SET,
        .l_start = (off_t)(registry->namespace + ((uint64_t)level << 32)),
        .l_len = 1,
    };
}

bool process_is_stopped(pid_t pid)
{
    char text[128] = "";
    const char *name_end = NULL;
    FILE *file;

    snprintf(text, sizeof(text), "/proc/%d/stat", pid);
    file = fopen(text, "re");
    if (file == NULL)
        return false;
    if (fgets(text, sizeof(text), file) != NULL)
        name_end = strrchr(text, ')');
    fclose(file);
    return name_end != NULL && strncmp(name_end, ") T", 3) == 0;
}

static bool is_stuck(struct obstacle *obstacle, pid_t holder)
{
    if (obstacle->since != 0 && obstacle->pid == holder)
        return process_is_stopped(holder) || now_milliseconds() - obstacle->since >= PATIENCE_MS;
    /* Read /proc only on meeting the same pid twice: in a mass hang-up it nearly always differs. */
    *obstacle = (struct obstacle){holder, now_milliseconds()};
    return false;
}

/* Takes the first free level, if all the others are free or stuck. Returns 0 or an errno. */
static int take_level(int fd, const struct registry *registry, bool *overtakes)
{
    bool taken = false;

    for (int level = 0; level < LEVELS; level++) {
        struct flock byte = byte_at(registry, level);

        if (!taken && fcntl(fd, F_SETLK, &byte) == 0) {
            taken = true;
            obstacles[level].since = 0;
            continue;
        }
        if (!taken && errno != EAGAIN && errno != EACCES)
            return errno;
        if (fcntl(fd, F_GETLK, &byte) != 0)
            return errno;
        if (byte.l_type == F_UNLCK && taken)
            obstacles[level].since = 0;
        else if (byte.l_type != F_UNLCK && is_stuck(&obstacles[level], byte.l_pid))
            *overtakes = true;
        else
            return EAGAIN;
    }
    return 0; /* even with every level stuck: going on unlocked is better than never */
}

static struct stat stat_of(int fd)
{
    struct stat status = {0};

    fstat(fd, &status);
    return status;
}

static bool fail(int error, struct problem *problem)
{
    errno = error;
    complain(problem, "cannot lock " PATH ": %s", strerror(error));
    errno = error;
    return false;
}

bool registry_lock(const struct registry *registry, struct problem *problem)
{
    struct timespec now[2] = {{.tv_nsec = UTIME_OMIT}};
    bool overtakes = false;
    int fd, error;

    /* Closing a second descriptor would release the first one's lock. */
    if (held >= 0)
        return fail(EAGAIN, problem);
    fd = open(PATH, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (fd < 0)
        return fail(errno, problem);
    error = take_level(fd, registry, &overtakes);
    if (error != 0) {
        close(fd);
        return fail(error, problem);
    }
    if (overtakes && clock_gettime(CLOCK_REALTIME, &now[1]) == 0)
        futimens(fd, now);
    last_overtaking = stat_of(fd).st_mtim;
    held = fd;
    held_by = getpid();
    return true;
}

bool registry_lock_is_overtaken(void)
{
    struct stat file = stat_of(held);

    /* A child does not inherit a POSIX lock, and pppd forks for updetach at any time. */
    if (held_by != getpid())
        return true;
    /* Once the file has been deleted, other links lock a new one. */
    if (file.st_nlink == 0)
        return true;
    return file.st_mtim.tv_sec != last_overtaking.tv_sec ||
           file.st_mtim.tv_nsec != last_overtaking.tv_nsec;
}

void registry_unlock(void)
{
    close(held);
    held = -1;
}

pid_t registry_stopped_holder(const struct registry *registry)
{
    int fd = open(PATH, O_RDONLY | O_CLOEXEC);
    pid_t stopped = 0;

    if (fd < 0)
        return 0;
    for (int level = 0; stopped == 0 && level < LEVELS; level++) {
        struct flock byte = byte_at(registry, level);

        if (fcntl(fd, F_GETLK, &byte) == 0 && byte.l_type != F_UNLCK &&
            process_is_stopped(byte.l_pid))
            stopped = byte.l_pid;
    }
    close(fd);
    return stopped;
}
