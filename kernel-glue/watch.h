/* Hears of the changes in the kernel that can undo, or make possible, what one link wants. */
#ifndef KERNEL_GLUE_WATCH_H
#define KERNEL_GLUE_WATCH_H

#include "kernel-glue/hooks.h"
#include "kernel-glue/routes/route-sync.h"

/* The sets hold keys: see bpf/event-keys.h. */
struct watch {
    struct nl_sock *socket; /* NULL while the link wants nothing */
    struct interface link;
    struct digest_set standing;      /* events that may take away what is in place */
    struct digest_set awaited;       /* events that may let a refused route in */
    struct digest_set held_by_links; /* the keys of routes, not of events */
    uint32_t own_port;
    int groups[8];  /* those that it needs; the list ends in 0 */
    bool may_relay; /* links are many, and the sets are those of a finished pass */
    bool relayed;   /* the helper listens in its place: see registry/helper.h */
    bool missed;    /* it has taken over again, and not said so yet */
};

struct watch_news {
    bool link;       /* the link itself, or its hooks, changed */
    bool routes;     /* routes or settings may be gone, or possible now */
    bool interfaces; /* there is a new one */
    bool lost;       /* some events were not heard */
};

/* For a pass that has planned its routes, before it looks at the kernel's. */
bool watch_routes(struct watch *watch, struct hooks *hooks, const struct interface *link,
                  const struct route_sync *sync, struct problem *problem);

/* After the pass. Returns true if it awaits something new, which may have come meanwhile. */
bool watch_refusals(struct watch *watch, struct hooks *hooks, const struct route_sync *sync);

/* The keys for the helper. Returns how many, or 0 if the link must listen itself. */
size_t watch_list_keys(const struct watch *watch, uint64_t *keys, size_t most);
void watch_hand_over(struct watch *watch);
void watch_take_back(struct watch *watch);

struct watch_news watch_read(struct watch *watch, const struct hooks *hooks);
void watch_close(struct watch *watch, struct hooks *hooks);

#endif
