/* A hash set of 64-bit values that are hashes already: route digests, route keys and event keys. */
#ifndef KERNEL_GLUE_ROUTES_DIGEST_SET_H
#define KERNEL_GLUE_ROUTES_DIGEST_SET_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* All zeros is empty. `failed` stays set once a digest did not fit in memory. */
struct digest_set {
    uint64_t *slots;
    size_t count, capacity;
    bool failed;
};

/* 0 is no digest, and is never in a set. */
void digest_set_add(struct digest_set *set, uint64_t digest);
bool digest_set_has(const struct digest_set *set, uint64_t digest);
bool digest_set_covers(const struct digest_set *set, const struct digest_set *other);

/* `digests` must have room for set->count, which is returned. */
size_t digest_set_list(const struct digest_set *set, uint64_t *digests);
void digest_set_free(struct digest_set *set);

#endif
