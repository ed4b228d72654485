/* What intercept.h turns the product's system calls into. */
#ifndef TESTS_MODEL_CALLS_H
#define TESTS_MODEL_CALLS_H

#include <poll.h>
#include <stdbool.h>
#include <sys/socket.h>
#include <time.h>

#define MODEL_ROOT "run"

enum {
    NETLINK_FD = 1 << 20, /* no descriptor: nothing reaches the real kernel */
};

struct nl_sock;

/* These set errno if they return true. */
bool memory_is_short(void);
bool descriptors_are_short(void);
bool socket_fails(void);
bool open_fails(const char *name, int flags, ...);

int model_clock_gettime(clockid_t clock, struct timespec *now);
pid_t model_getpid(void);
ssize_t model_getrandom(void *out, size_t size, unsigned int flags);
char *model_if_indextoname(unsigned int index, char *name);
int model_ioctl(int fd, unsigned long request, void *argument);
int model_nl_sendto(struct nl_sock *socket, void *requests, size_t length);
int model_poll(struct pollfd *fds, nfds_t count, int milliseconds);
ssize_t model_recvfrom(int fd, void *out, size_t size, int flags, struct sockaddr *sender,
                       socklen_t *length);
int model_renameat(int from_directory, const char *from, int to_directory, const char *to);
ssize_t model_send(int fd, const void *message, size_t size, int flags);
ssize_t model_sendmsg(int fd, const struct msghdr *message, int flags);
int model_unlinkat(int directory, const char *name, int flags);

#endif
