/*
 * The messages between the plugin (or mplscpctl) and mplscpd, on a SOCK_SEQPACKET Unix socket.
 *
 * The plugin stays connected from the peer's first MPLSCP packet until its interface goes. A
 * request replaces the whole policy, or all subscriptions, so after a restart the plugin just sends
 * both again. Lists go in a memfd whose descriptor is passed with the request, so that pppd never
 * blocks on a full socket. The receiver refuses a message that has lost bytes or a descriptor.
 *
 * An ingress policy belongs to the link's interface, and lasts until REQUEST_CLOSE or until the
 * interface goes, even if the connection ends. Of two policies, the later request of one
 * connection wins, and between connections the one that was accepted later.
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

    /* The sizes in release 0.3. Fields that a shorter message lacks read as zeros. */
    REQUEST_SIZE_LEAST = 24,
    ANSWER_SIZE_LEAST = 440,
};

enum request_kind {
    REQUEST_PREPARE = 1, /* MPLSCP is likely to open: load the programs now */
    REQUEST_SUBSCRIBE,   /* its list: event keys, as uint64_t */
    REQUEST_POLICY,      /* its list: range_count label_ranges, then stated_labels */
    REQUEST_SERVE,       /* run the helper for this link */
    REQUEST_CLOSE,       /* MPLSCP has left Opened: drop the policy and the subscriptions */
    REQUEST_COUNTERS,    /* from mplscpctl */
    REQUEST_RETIRE,      /* from a new daemon: exit, so that it can take over */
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
    uint32_t netlink_port; /* the plugin's own; it gets no news of changes made through it */
    struct policy_terms terms;
    uint32_t range_count;
    uint32_t list_size; /* in bytes */
};

/* A label route of the link's. mplscpd learns of these here, not from an RTM_NEWROUTE each. */
struct stated_label {
    uint32_t label;
    int32_t ifindex; /* 0 if it has several next hops */
    uint32_t depth;  /* of the labels that it pushes */
};

enum answer_kind {
    /* If `fault` is empty the policy is in force, and the hooks' descriptors come with this. */
    ANSWER_POLICY = 1,
    ANSWER_SERVE,
    ANSWER_COUNTERS,
    ANSWER_NEWS,
    ANSWER_ELSEWHERE, /* this daemon serves another network namespace */
};

enum news {
    NEWS_LINK = 1 << 0,   /* the link's own interface has changed, gone, or may be back */
    NEWS_ROUTES = 1 << 1, /* a route or setting may be gone, or a refused route possible */
};

enum refusal_flag {
    REFUSAL_KEEPS_PROGRAMS = 1 << 0, /* the earlier policy's programs are still attached */
    REFUSAL_MAY_PASS = 1 << 1,       /* the cause is a shortage, so a retry may succeed */
};

/* The parts of daemon_answer.last_refused, which is 0 if the accept list has refused no label. */
enum {
    LAST_REFUSED_LABEL = LABEL_LAST,
    LAST_REFUSED_IS_CURRENT = 1 << LABEL_BITS, /* within a minute, and it is still off the list */
};

struct daemon_answer {
    uint32_t kind;
    uint32_t sequence;
    uint32_t news;
    uint32_t lacks_ebpf;
    uint64_t dropped, lowered; /* packets, by this link's ingress policy */
    uint64_t limited;          /* exceptions over the rate limit, on all interfaces */
    char fault[REASON_SIZE];
    char class_fault[REASON_SIZE];
    uint32_t refusal; /* enum refusal_flag, with a fault */
    uint32_t last_refused;
};

_Static_assert(sizeof(struct daemon_request) == 28 && sizeof(struct stated_label) == 12 &&
                   sizeof(struct label_range) == 8 && sizeof(struct daemon_answer) == 448,
               "the same on every ABI");

/* A call that failed so may succeed later, without an administrator's help. */
static inline bool error_is_shortage(int error)
{
    return error == EAGAIN || error == EINTR || error == EMFILE || error == ENFILE ||
           error == ENOBUFS || error == ENOMEM || error == ENOSPC || error == ETOOMANYREFS;
}

/*
 * Neither blocks. They return what sendmsg() and recvmsg() do. For message_receive(), `count` is
 * the capacity of `fds` on entry, and the number of descriptors received on return. If bytes or
 * descriptors were lost, errno is EBADMSG, and `message` has the bytes that came.
 */
ssize_t message_send(int socket, const void *message, size_t size, const int *fds, size_t count);
ssize_t message_receive(int socket, void *message, size_t size, int *fds, size_t *count);

/* Connects to systemd's socket if `of_system`, else to the namespace's own. Or -1 and errno. */
int daemon_connect(const struct registry *registry, bool of_system);

/* The command that gives this namespace a daemon with the privileges that it needs. */
const char *daemon_remedy(bool is_of_system);

/* As in an unprivileged container, where even root may not load mplscpd's programs. */
bool runs_in_user_namespace(void);

#endif
