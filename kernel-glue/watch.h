/* Tells the daemon which changes in the kernel can undo, or make possible, what one link wants. */
#ifndef KERNEL_GLUE_WATCH_H
#define KERNEL_GLUE_WATCH_H

#include "kernel-glue/daemon-client.h"
#include "kernel-glue/routes/route-sync.h"

/* The first two sets hold keys: see netlink/event-keys.h. */
struct watch {
    struct daemon_client *daemon;
    struct daemon_request request;
    struct digest_set standing;      /* events that may take away what is in place */
    struct digest_set awaited;       /* events that may let a refused route in */
    struct digest_set held_by_links; /* the keys of routes, not of events */
};

/* For a pass that has planned its routes, before it looks at the kernel's. */
bool watch_routes(struct watch *watch, const struct link_status *link,
                  const struct route_sync *sync, struct problem *problem);

/* After the pass. Returns true if it awaits something new, which may have come meanwhile. */
bool watch_refusals(struct watch *watch, const struct route_sync *sync);

/* For when the daemon has done so. */
void watch_forget(struct watch *watch);

/* For a link that wants nothing, unless it is to have its interface back. */
void watch_stop(struct watch *watch, bool awaits_interface);

#endif
