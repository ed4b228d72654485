#include "daemon/bpf/hooks.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <unistd.h>

#include "kernel-glue/netlink/interface.h"

/* The headers that we build with may be older than the kernel that we run on. */
enum {
    TCX_INGRESS = 46,
    TCX_BEFORE_ALL = 1 << 3,
};

static enum bpf_attach_type tcx_type(enum side side)
{
    return (enum bpf_attach_type)(TCX_INGRESS + (int)side);
}

bool hooks_have_tcx(void)
{
    static int error = 1;
    __u32 count = 0;

    if (error > 0)
        error = bpf_prog_query(LOOPBACK_INDEX, tcx_type(INGRESS), 0, NULL, NULL, &count);
    return error == 0;
}

static bool set_link(struct hook *hook, int ifindex, enum side side, int program,
                     struct problem *problem)
{
    LIBBPF_OPTS(bpf_link_create_opts, options, .flags = TCX_BEFORE_ALL);
    int result;

    if (hook->link > 0)
        result = bpf_link_update(hook->link, program, NULL);
    else
        result = bpf_link_create(program, ifindex, tcx_type(side), &options);
    if (result < 0)
        return complain(problem, "cannot attach an eBPF program: %s", strerror(errno));
    if (result > 0)
        hook->link = result;
    return true;
}

bool hook_set(struct nl_sock *socket, struct hook *hook, int ifindex, enum side side,
              enum program program, enum filter_manner manner, struct problem *problem)
{
    bool uses_tcx = hooks_have_tcx() && !hook->avoids_tcx;
    bool done;
    int fd;

    /* A tc filter is checked every time: the user may have deleted it, or put one ahead of it. */
    if (program == hook->program && (program == PROGRAM_NONE || uses_tcx))
        return true;
    if (program == PROGRAM_NONE) {
        if (hook->link > 0) {
            bpf_link_detach(hook->link);
            close(hook->link);
        } else {
            filter_detach(socket, ifindex, side);
        }
        *hook = (struct hook){0};
        return true;
    }
    fd = program_fd(program, problem);
    if (fd < 0)
        return false;
    if (uses_tcx)
        done = set_link(hook, ifindex, side, fd, problem);
    else
        done = filter_attach(socket, ifindex, side, fd, manner, problem);
    if (done)
        hook->program = program;
    return done;
}

int hook_open_marker(int ifindex, struct problem *problem)
{
    struct sockaddr_ll address = {
        .sll_family = AF_PACKET,
        .sll_protocol = htons(ETH_P_ALL), /* only such a socket runs before the filters */
        .sll_ifindex = ifindex,
    };
    int fd = program_socket(PROGRAM_MARKER, problem);
    int result;

    if (fd < 0)
        return -1;
    result = setsockopt(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, &(int){1}, sizeof(int));
    if (result == 0)
        result = bind(fd, (struct sockaddr *)&address, sizeof(address));
    if (result == 0)
        return fd;
    complain(problem, "cannot bind a packet socket: %s", strerror(errno));
    close(fd);
    return -1;
}
