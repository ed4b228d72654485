#include "daemon/subscriptions.h"

#include <stdlib.h>

enum {
    FIRST_BUCKETS = 64,
};

/* A node in a bucket's list. `place` is the pointer that points to it. */
struct subscription {
    uint64_t key;
    struct subscriber *subscriber;
    struct subscription *next, **place;
};

static struct subscription **buckets;
static size_t bucket_count, total;

/* Every key has its lowest bit set. */
static struct subscription **bucket_of(uint64_t key)
{
    return &buckets[(size_t)(key >> 1) & (bucket_count - 1)];
}

static void chain(struct subscription *subscription)
{
    subscription->place = bucket_of(subscription->key);
    subscription->next = *subscription->place;
    if (subscription->next != NULL)
        subscription->next->place = &subscription->next;
    *subscription->place = subscription;
}

static bool make_room(size_t count)
{
    struct subscription **old = buckets;
    size_t old_count = bucket_count, wanted = FIRST_BUCKETS;
    struct subscription **grown;

    while (wanted < count / 2)
        wanted *= 2;
    if (wanted <= bucket_count)
        return true;
    grown = calloc(wanted, sizeof(struct subscription *));
    if (grown == NULL)
        return false;
    buckets = grown;
    bucket_count = wanted;
    for (size_t i = 0; i < old_count; i++) {
        for (struct subscription *at = old[i], *next; at != NULL; at = next) {
            next = at->next;
            chain(at);
        }
    }
    free(old);
    return true;
}

bool subscriptions_set(struct subscriber *subscriber, const uint64_t *keys, size_t count)
{
    struct subscription *all = subscriber->subscriptions;

    for (size_t i = 0; i < subscriber->count; i++) {
        *all[i].place = all[i].next;
        if (all[i].next != NULL)
            all[i].next->place = all[i].place;
    }
    total -= subscriber->count;
    free(all);
    all = NULL;
    if (count > 0 && make_room(total + count))
        all = calloc(count, sizeof(*all));
    *subscriber = (struct subscriber){all, all != NULL ? count : 0};
    total += subscriber->count;
    for (size_t i = 0; all != NULL && i < count; i++) {
        all[i] = (struct subscription){.key = keys[i], .subscriber = subscriber};
        chain(&all[i]);
    }
    return subscriber->count == count;
}

void subscriptions_visit(uint64_t key, void (*visit)(struct subscriber *subscriber, void *context),
                         void *context)
{
    for (struct subscription *at = total > 0 ? *bucket_of(key) : NULL; at != NULL; at = at->next)
        if (at->key == key)
            visit(at->subscriber, context);
}
