/* One link's connection to mplscpd. See registry/daemon.h. */
#ifndef KERNEL_GLUE_DAEMON_CLIENT_H
#define KERNEL_GLUE_DAEMON_CLIENT_H

#include "kernel-glue/registry/daemon.h"

struct daemon_client {
    const struct registry *registry;
    void (*fd_changed)(int fd); /* before the last one is closed */
    int fd;                     /* -1 while it has none */
    bool of_system;
    bool system_is_elsewhere;
    int silences; /* connections in a row that ended with no answer */
    int64_t joined_at;
    uint32_t sequence;

    /* What it has heard. */
    uint32_t news;
    bool lost;                     /* since the last join */
    bool has_lost_any;             /* which may have left files */
    uint32_t guard_due, serve_due; /* the sequence of a request that has no answer yet, or 0 */
    struct daemon_answer guard;
    char helper_fault[REASON_SIZE];

    /* These keep the link's programs attached, whatever becomes of the daemon. */
    int holds[DAEMON_HOLDS_MAX];
    size_t hold_count;
};

/* Starts a daemon if none listens, so the registry must be locked. */
bool daemon_client_join(struct daemon_client *client, struct problem *problem);

/* Joining again would not help for now. */
bool daemon_client_has_given_up(const struct daemon_client *client);

/* `lists` holds bytes, and may be NULL. Returns false if there is no daemon, or no longer. */
bool daemon_client_send(struct daemon_client *client, struct daemon_request request,
                        const struct vector *lists);
void daemon_client_read(struct daemon_client *client);

void daemon_client_release_holds(struct daemon_client *client);
void daemon_client_hang_up(struct daemon_client *client);

/* Removes the files of a daemon that was killed. The registry must be locked. */
void daemon_client_clear_up(const struct daemon_client *client);

#endif
