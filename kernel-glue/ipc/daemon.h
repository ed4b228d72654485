/*
 * What a link says to mplscpd, and what it hears back.
 *
 * A link stays connected from its first MPLSCP packet until its interface goes. Each request says
 * all that the link wants of one kind, so a new daemon needs no more than to be told again. Lists
 * come in a memory file whose descriptor goes with the request, so that pppd never has to wait.
 *
 * A message that lost a part on the way is refused whole.
 *
 * An ingress policy belongs to the link's interface, and lasts until REQUEST_CLOSE or until the
 * interface goes, even if the connection ends. Its generation is the request's sequence within a
 * connection, and the order of their acceptance between connections.
 *
 * pppd outlives upgrades: kinds and flags are only ever added, and fields only at the end.
 */
#ifndef KERNEL_GLUE_IPC_DAEMON_H
#define KERNEL_GLUE_IPC_DAEMON_H

#include <errno.h>

#include "kernel-glue/state/registry.h"

/* systemd listens at the first. Any other daemon has the socket DAEMON_NAME in the registry. */
#define DAEMON_SYSTEM_SOCKET REGISTRY_ROOT "/mplscpd.sock"
#define DAEMON_NAME "mplscpd"

enum {
    DAEMON_LISTENER_FD = 3,
    DAEMON_HOOK_FDS_MAX = 3,
    MESSAGE_FDS_MAX = 250,
    MESSAGE_GROWTH_MAX = 1024, /* the bytes that later releases may add */

    /* As release 0.3 sends them. What it lacks reads as zeros. */
    REQUEST_SIZE_LEAST = 24,
    ANSWER_SIZE_LEAST = 440,
};

enum request_kind {
    REQUEST_PREPARE = 1, /* MPLSCP is likely to open */
    REQUEST_SUBSCRIBE,   /* with the keys of the events that it waits for */
    REQUEST_POLICY,      /* with its accept list's ranges, and then its label routes */
    REQUEST_SERVE,       /* by the helper */
    REQUEST_CLOSE,       /* MPLSCP is no longer Opened, and it waits for no event */
    REQUEST_COUNTERS,    /* from mplscpctl */
    REQUEST_RETIRE,      /* from another daemon, which takes over */
};

enum policy_flag {
    POLICY_RESTRICTED = 1 << 0,
    POLICY_ACCEPTS_OWN_ROUTES = 1 << 1,
    POLICY_POPS_ON_LO = 1 << 2,
    POLICY_KEEPS_CLASS = 1 << 3,
    POLICY_SERVED = 1 << 4,
    POLICY_ECHO = 1 << 5,
};

struct policy_terms {
    uint16_t flags;
    uint8_t pushed_class, highest_class;
};

struct daemon_request {
    uint32_t kind;
    uint32_t sequence; /* comes back in the answer */
    int32_t ifindex;
    uint32_t netlink_port; /* what the link itself has asked of the kernel is no news */
    struct policy_terms terms;
    uint32_t range_count;
    uint32_t list_size; /* in bytes */
};

/* The daemon is spared the kernel's word of each route that a link adds. */
struct stated_label {
    uint32_t label;
    int32_t ifindex; /* 0 if it has several next hops */
    uint32_t depth;  /* of the labels that it pushes */
};

enum answer_kind {
    /* It is in force, but for the faults. With the descriptors that keep the programs attached. */
    ANSWER_POLICY = 1,
    ANSWER_SERVE,
    ANSWER_COUNTERS,
    ANSWER_NEWS,
    ANSWER_ELSEWHERE, /* this daemon is another namespace's */
};

enum news {
    NEWS_LINK = 1 << 0,   /* the link's own interface has changed, gone, or may be back */
    NEWS_ROUTES = 1 << 1, /* routes or settings may be gone, or possible now */
};

enum refusal_flag {
    REFUSAL_KEEPS_PROGRAMS = 1 << 0, /* those that were attached before still are */
    REFUSAL_MAY_PASS = 1 << 1,       /* the cause is a shortage */
};

struct daemon_answer {
    uint32_t kind;
    uint32_t sequence;
    uint32_t news;
    uint32_t lacks_ebpf;
    uint64_t dropped, lowered; /* by this link's guard */
    uint64_t limited;          /* exceptions, on all interfaces */
    char fault[REASON_SIZE];
    char class_fault[REASON_SIZE];
    uint32_t refusal; /* flags, with a fault */
    uint32_t unused;
};

_Static_assert(sizeof(struct daemon_request) == 28 && sizeof(struct stated_label) == 12 &&
                   sizeof(struct label_range) == 8 && sizeof(struct daemon_answer) == 448,
               "the same on every ABI");

/* The call may succeed later with nobody's help. */
static inline bool error_is_shortage(int error)
{
    return error == EAGAIN || error == EINTR || error == EMFILE || error == ENFILE ||
           error == ENOBUFS || error == ENOMEM || error == ENOSPC || error == ETOOMANYREFS;
}

/*
 * Neither waits. Both return what sendmsg() and recvmsg() do; `count` is the room, then the use.
 * If bytes or descriptors were lost, errno is EBADMSG, and `message` has the bytes that came.
 */
ssize_t message_send(int socket, const void *message, size_t size, const int *fds, size_t count);
ssize_t message_receive(int socket, void *message, size_t size, int *fds, size_t *count);

/* A socket connected to systemd's daemon, or else to the registry's; or -1 and errno. */
int daemon_connect(const struct registry *registry, bool of_system);

/* The command that gives this namespace a daemon with the privileges that it needs. */
const char *daemon_remedy(bool is_of_system);

#endif
