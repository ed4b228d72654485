#include "kernel-glue/ipc/spawn.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    FIRST_FD = STDERR_FILENO + 1,
    FDS_MAX = 8,
};

void close_standard_streams(void)
{
    int null = open("/dev/null", O_RDWR);

    for (int fd = STDIN_FILENO; fd < FIRST_FD; fd++)
        dup2(null, fd);
    if (null >= FIRST_FD)
        close(null);
}

/* In the child of fork(). For a detached program, this child starts it and exits. */
static _Noreturn void execute(const char *path, const int *fds, int count, bool detached)
{
    char *arguments[] = {strrchr(path, '/') + 1, NULL};
    char *environment[] = {NULL};
    int moved[FDS_MAX];

    for (int i = 0; i < count; i++)
        moved[i] = fcntl(fds[i], F_DUPFD, FIRST_FD + count);
    close_standard_streams();
    for (int i = 0; i < count; i++)
        if (dup2(moved[i], FIRST_FD + i) < 0)
            _exit(EXIT_FAILURE);
    if (chdir("/") != 0)
        _exit(EXIT_FAILURE);
    /* Under a setuid pppd the real user is whoever ran it, who could then signal the program. */
    if (getuid() != 0 && setuid(0) != 0)
        _exit(EXIT_FAILURE);
    if (syscall(SYS_close_range, FIRST_FD + count, ~0U, 0) != 0)
        _exit(EXIT_FAILURE);
    if (!detached)
        execve(path, arguments, environment);
    else if (setsid() >= 0) /* a second fork() would copy pppd's page tables again */
        _exit(posix_spawn(&(pid_t){0}, path, NULL, NULL, arguments, environment) != 0);
    _exit(EXIT_FAILURE);
}

pid_t spawn(const char *path, const int *fds, size_t count, bool detached, struct problem *problem)
{
    pid_t child = -1;

    if (faccessat(AT_FDCWD, path, X_OK, AT_EACCESS) == 0)
        child = fork();

    if (child < 0) {
        int error = errno;

        complain(problem, "cannot start %s: %s", path, strerror(error));
        errno = error;
    }
    if (child == 0)
        execute(path, fds, (int)count, detached);
    while (child > 0 && detached && waitpid(child, NULL, 0) < 0 && errno == EINTR)
        continue;
    return child;
}
