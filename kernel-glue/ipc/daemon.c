#include "kernel-glue/ipc/daemon.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

union rights {
    struct cmsghdr header;
    char space[CMSG_SPACE(MESSAGE_FDS_MAX * sizeof(int))];
};

ssize_t message_send(int socket, const void *message, size_t size, const int *fds, size_t count)
{
    struct msghdr whole = {.msg_iov = &(struct iovec){(void *)message, size}, .msg_iovlen = 1};
    union rights rights = {.header = {
                               .cmsg_len = (socklen_t)CMSG_LEN(count * sizeof(int)),
                               .cmsg_level = SOL_SOCKET,
                               .cmsg_type = SCM_RIGHTS,
                           }};

    if (count > 0) {
        memcpy(CMSG_DATA(&rights.header), fds, count * sizeof(int));
        whole.msg_control = &rights;
        whole.msg_controllen = rights.header.cmsg_len;
    }
    return sendmsg(socket, &whole, MSG_DONTWAIT | MSG_NOSIGNAL);
}

ssize_t message_receive(int socket, void *message, size_t size, int *fds, size_t *count)
{
    char unknown_fields[MESSAGE_GROWTH_MAX];
    struct iovec parts[] = {{message, size}, {unknown_fields, sizeof(unknown_fields)}};
    union rights rights;
    struct msghdr whole = {
        .msg_iov = parts,
        .msg_iovlen = COUNT_OF(parts),
        .msg_control = &rights,
        .msg_controllen = (socklen_t)CMSG_LEN(*count * sizeof(int)),
    };
    ssize_t length;

    memset(message, 0, size);
    length = recvmsg(socket, &whole, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    *count = 0;
    if (length >= 0 && whole.msg_controllen > CMSG_LEN(0) &&
        rights.header.cmsg_type == SCM_RIGHTS) {
        *count = (rights.header.cmsg_len - CMSG_LEN(0)) / sizeof(int);
        memcpy(fds, CMSG_DATA(&rights.header), *count * sizeof(int));
    }
    if (length < 0 || !(whole.msg_flags & (MSG_TRUNC | MSG_CTRUNC)))
        return length;
    while (*count > 0)
        close(fds[--*count]);
    errno = EBADMSG;
    return -1;
}

int daemon_connect(const struct registry *registry, bool of_system)
{
    struct sockaddr_un address = of_system
                                     ? (struct sockaddr_un){AF_UNIX, DAEMON_SYSTEM_SOCKET}
                                     : registry_address(registry, DAEMON_NAME, REGISTRY_SOCKET);
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    int error;

    if (fd < 0)
        return -1;
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0)
        return fd;
    error = errno;
    close(fd);
    errno = error;
    return -1;
}

/* If /proc/1/ns/net cannot be read, as in a hardened unit, assume systemd's network namespace. */
static bool systemd_runs_here(void)
{
    struct stat own, first;

    if (access("/run/systemd/system", F_OK) != 0)
        return false;
    if (stat("/proc/self/ns/net", &own) != 0)
        return true;
    if (stat("/proc/1/ns/net", &first) != 0)
        return true;
    return own.st_ino == first.st_ino;
}

bool runs_in_user_namespace(void)
{
    static const ino_t initial = 0xEFFFFFFD; /* the kernel's PROC_USER_INIT_INO */
    struct stat own;

    if (stat("/proc/self/ns/user", &own) != 0)
        return false;
    return own.st_ino != initial;
}

const char *daemon_remedy(bool is_of_system)
{
    if (runs_in_user_namespace())
        return "pppd outside this user namespace, in which Linux allows no eBPF";
    if (is_of_system)
        return "systemctl revert mplscpd.service && systemctl restart mplscpd.service";
    return systemd_runs_here() ? "systemctl enable --now mplscpd.socket" : DAEMON_PATH " --stay";
}
