/* Who waits for which event: see kernel-glue/netlink/event-keys.h. */
#ifndef DAEMON_SUBSCRIPTIONS_H
#define DAEMON_SUBSCRIPTIONS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Its owner keeps it in one place. All zeros waits for nothing. */
struct subscriber {
    struct subscription *subscriptions;
    size_t count;
};

/* Replaces what it waits for. If memory is short it returns false, and waits for nothing. */
bool subscriptions_set(struct subscriber *subscriber, const uint64_t *keys, size_t count);

void subscriptions_visit(uint64_t key, void (*visit)(struct subscriber *subscriber, void *context),
                         void *context);

#endif
