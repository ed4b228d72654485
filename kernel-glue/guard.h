/* Has the daemon guard one link, and says what holds when it cannot. */
#ifndef KERNEL_GLUE_GUARD_H
#define KERNEL_GLUE_GUARD_H

#include "kernel-glue/daemon-client.h"
#include "kernel-glue/routes/route-sync.h"

struct guard {
    uint64_t asked, in_force; /* digests of what it refuses the peer; 0 for no guard */
    int64_t answer_by;
    struct problem why_no_daemon;
};

void guard_prepare(struct daemon_client *daemon, int ifindex, const struct policy *policy);

/* For a pass that has its routes in place. */
bool guard_request(struct guard *guard, struct daemon_client *daemon, int ifindex,
                   const struct policy *policy, const struct route_sync *sync,
                   struct problem *problem);

/* The milliseconds for which the answer is still worth waiting for, or 0. */
int guard_patience(const struct guard *guard, const struct daemon_client *daemon);

/*
 * Writes the outcome into the status. With no guard a link may still come up, as plain Linux has
 * it; but this fails if the link restricts its peer.
 */
bool guard_conclude(struct guard *guard, struct daemon_client *daemon, const struct policy *policy,
                    struct link_status *status, struct problem *problem);

void guard_withdraw(struct guard *guard, struct daemon_client *daemon, struct link_status *status);

#endif
