/*
 * A hash table from an event's key (kernel-glue/netlink/event-keys.h) to the plugins that have
 * subscribed to it, so that the cost of an event does not grow with the number of links.
 */
#ifndef DAEMON_SUBSCRIPTIONS_H
#define DAEMON_SUBSCRIPTIONS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The table points to it, so it must not move. All zeros has no subscription. */
struct subscriber {
    struct subscription *subscriptions;
    size_t count;
};

/* Replaces its subscriptions. If memory is short, returns false and leaves it with none. */
bool subscriptions_set(struct subscriber *subscriber, const uint64_t *keys, size_t count);

void subscriptions_visit(uint64_t key, void (*visit)(struct subscriber *subscriber, void *context),
                         void *context);

#endif
