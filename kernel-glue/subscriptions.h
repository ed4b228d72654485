/*
 * Works out which kernel events a link subscribes to at mplscpd: those that can remove its routes
 * or settings, and those that can make a refused route possible. When one occurs, mplscpd sends
 * news and the plugin reconciles. Other events do not wake its pppd.
 */
#ifndef KERNEL_GLUE_SUBSCRIPTIONS_H
#define KERNEL_GLUE_SUBSCRIPTIONS_H

#include "kernel-glue/daemon-client.h"
#include "kernel-glue/routes/route-sync.h"

/* All zeros is none. The first two sets hold event keys: see netlink/event-keys.h. */
struct subscriptions {
    struct digest_set installed;      /* events that may take away what is in place */
    struct digest_set awaited;        /* events that may let a refused route in */
    struct digest_set owned_by_links; /* route keys of the routes that other links own */
};

/* Call after planning the routes and before reading the kernel's. False if memory is short. */
bool subscriptions_for_routes(struct subscriptions *subscriptions, int ifindex,
                              const struct route_sync *sync);

/*
 * Call after changing the routes. Returns true if the link now awaits a new event, which may have
 * come already: send the subscriptions, and reconcile once more.
 */
bool subscriptions_for_refusals(struct subscriptions *subscriptions, const struct route_sync *sync);

/* For a link whose interface is in another namespace: only the arrival of a PPP interface. */
void subscriptions_for_return(struct subscriptions *subscriptions);

/* Returns false if memory was short, or as daemon_client_subscribe() does. */
bool subscriptions_send(const struct subscriptions *subscriptions, struct daemon_client *daemon,
                        int ifindex);

bool subscriptions_are_empty(const struct subscriptions *subscriptions);
void subscriptions_free(struct subscriptions *subscriptions);

#endif
