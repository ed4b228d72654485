/*
 * One link's connection to mplscpd, and the state of the ingress policy that it has sent there.
 * daemon-client.c has the table of transitions; ipc/daemon.h has the messages.
 *
 * No call waits for mplscpd, and the client has no timer: the caller decides how long to wait and
 * when to try again. A new connection starts empty, so after a loss the caller connects,
 * subscribes and sets the policy again.
 */
#ifndef KERNEL_GLUE_DAEMON_CLIENT_H
#define KERNEL_GLUE_DAEMON_CLIENT_H

#include "kernel-glue/ipc/daemon.h"
#include "mplscp/state-machine.h"

/* Of the latest daemon_client_set_policy(). */
enum policy_state {
    POLICY_NONE,    /* never set, or withdrawn */
    POLICY_PENDING, /* mplscpd answers or the connection ends, so do not send it again */
    POLICY_CONFIRMED,
    POLICY_FAILED, /* not sent, refused, or the connection has ended since: set it again */
};

/* Which policy the kernel enforces. That outlasts mplscpd, since the programs stay attached. */
enum enforcement {
    ENFORCES_NOTHING, /* a link whose policy restricts its peer must not pass MPLS */
    ENFORCES_EARLIER, /* the last confirmed policy, or one that was sent after it */
    ENFORCES_LATEST,  /* confirmed, or no different from the last that was */
};

/* From daemon_client_read(), beside the bits of enum news. */
enum {
    NEWS_DAEMON_LOST = 1 << 16,
};

/* The fields are private to daemon-client.c. */
struct daemon_client {
    const struct registry *registry;
    uint32_t netlink_port;
    void (*fd_changed)(int fd);
    transition_logger *trace;

    int state;
    int fd;
    uint32_t sequence; /* of the last request */
    uint32_t news;     /* not yet returned */

    enum {
        SYSTEM_DAEMON_UNUSED,
        SYSTEM_DAEMON_USED,
        SYSTEM_DAEMON_DENIED,    /* by its socket's mode, or by SELinux */
        SYSTEM_DAEMON_ELSEWHERE, /* it serves another network namespace */
    } system_daemon;
    int losses;           /* connections in a row that failed, or ended early with no answer */
    int64_t attempted_at; /* the last of them, or the present one */
    bool has_lost_any;    /* if so, a killed daemon's files may need removing */

    uint32_t generation;    /* the sequence of the latest policy */
    uint64_t latest_digest; /* a hash of that policy's accept list and class limit */
    uint64_t kernel_digest; /* the same for the policy in force; 0 if none, 1 if unknown */
    enum {
        FAULT_UNREACHABLE,
        FAULT_NO_EBPF,
        FAULT_OTHER,
    } fault_kind;
    bool fault_is_lasting;
    struct problem fault;
    char class_fault[REASON_SIZE];

    uint32_t helper_sequence; /* of a request that has no answer yet, or 0 */
    char helper_fault[REASON_SIZE];

    /* While pppd keeps these open, the link's programs stay attached. */
    int hook_fds[DAEMON_HOOK_FDS_MAX];
    size_t hook_fd_count;
};

/* False under configure --disable-daemon, which links daemon-client-absent.c instead. */
bool daemon_client_is_built_in(void);

/*
 * mplscpd sends no news of changes made through `netlink_port`. `fd_changed` gets the descriptor
 * to poll, or -1, before the previous one is closed. `trace` gets each transition.
 */
void daemon_client_init(struct daemon_client *client, const struct registry *registry,
                        uint32_t netlink_port, void (*fd_changed)(int fd),
                        transition_logger *trace);

/*
 * Call with the namespace locked: it starts a daemon if none listens. It keeps a connection that it
 * has, unless that daemon lacks eBPF and systemd's now listens. If it fails, the next policy fails
 * with the reason.
 */
bool daemon_client_connect(struct daemon_client *client);

/* The milliseconds until connecting is worth a try: 0 unless several tries have just failed. */
int daemon_client_connect_delay(const struct daemon_client *client);

/* -1 while it is not connected. */
int daemon_client_fd(const struct daemon_client *client);

/* MPLSCP is likely to open: mplscpd loads the programs ahead of time. Not while a policy is set. */
void daemon_client_prepare(struct daemon_client *client, int ifindex, const struct policy *policy);

/*
 * Replaces the subscriptions with `keys`, a vector of uint64_t: see netlink/event-keys.h. Returns
 * false if there is a connection and they could not be sent; mplscpd then keeps the earlier ones.
 */
bool daemon_client_subscribe(struct daemon_client *client, int ifindex, const struct vector *keys);

/*
 * Starts a new generation of the ingress policy, which is then POLICY_PENDING or POLICY_FAILED.
 * `labels` is a vector of struct stated_label; if its `failed` is set, the policy fails.
 */
void daemon_client_set_policy(struct daemon_client *client, int ifindex,
                              const struct policy *policy, const struct vector *labels);

enum policy_state daemon_client_policy_state(const struct daemon_client *client);
enum enforcement daemon_client_enforcement(const struct daemon_client *client);

/* The policy has failed for a cause that needs an administrator: not a shortage or a restart. */
bool daemon_client_fault_is_lasting(const struct daemon_client *client);

/*
 * Sets policy_in_force, filtering, lacks_daemon, daemon_is_of_system and the faults in `status`.
 * Returns false, and "cannot install the ... filter: ...", if `policy` restricts the peer and the
 * kernel does not enforce the latest generation.
 */
bool daemon_client_report(const struct daemon_client *client, const struct policy *policy,
                          struct link_status *status, struct problem *problem);

/* Call once MPLS input is off. mplscpd drops the subscriptions with the policy. */
void daemon_client_withdraw(struct daemon_client *client, int ifindex);

/*
 * Reads mplscpd's answers. Returns the enum news bits since the last call, with NEWS_DAEMON_LOST if
 * this or any other call has found the connection closed.
 */
uint32_t daemon_client_read(struct daemon_client *client);

/* Has mplscpd run mplscp-slowpath for as long as this connection lasts. */
void daemon_client_request_helper(struct daemon_client *client, int ifindex);

/* NULL while a responsive daemon is starting the helper; else why it does not run, or "". */
const char *daemon_client_helper_outcome(const struct daemon_client *client);

/* Removes the files of a daemon that was killed, if any was. Call with the namespace unlocked. */
void daemon_client_remove_stale_files(struct daemon_client *client);

/* Call after removing the link's files, so that the daemon can remove the directory. */
void daemon_client_close(struct daemon_client *client);

#endif
