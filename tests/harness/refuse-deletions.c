/*
 * For LD_PRELOAD. While the file $REFUSE_DELETIONS exists, each request to delete a route gets a
 * prefix length that the kernel refuses, and adds a byte to that file.
 */
#include <fcntl.h>
#include <linux/rtnetlink.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

static void spoil_deletions(struct nlmsghdr *request, size_t rest, int tally)
{
    for (; NLMSG_OK(request, rest); request = NLMSG_NEXT(request, rest))
        if (request->nlmsg_type == RTM_DELROUTE && write(tally, "x", 1) == 1)
            ((struct rtmsg *)NLMSG_DATA(request))->rtm_dst_len = UINT8_MAX;
}

/* Under another name in C, since the C libraries differ in the type of its fifth argument. */
ssize_t spoiling_sendto(int fd, void *data, size_t size, int flags, struct sockaddr *to,
                        socklen_t to_size) __asm__("sendto");

ssize_t spoiling_sendto(int fd, void *data, size_t size, int flags, struct sockaddr *to,
                        socklen_t to_size)
{
    struct iovec part = {data, size};
    struct msghdr message = {
        .msg_name = to, .msg_namelen = to_size, .msg_iov = &part, .msg_iovlen = 1};
    const char *path = getenv("REFUSE_DELETIONS");
    int tally = -1;

    if (path != NULL && to != NULL && to->sa_family == AF_NETLINK)
        tally = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
    if (tally >= 0) {
        spoil_deletions(data, size, tally);
        close(tally);
    }
    return sendmsg(fd, &message, flags);
}
