#include "kernel-glue/routes/digest-set.h"

#include <stdlib.h>

static uint64_t *slot_for(const struct digest_set *set, uint64_t digest)
{
    size_t mask = set->capacity - 1;
    size_t at = (size_t)(digest & mask);

    while (set->slots[at] != 0 && set->slots[at] != digest)
        at = (at + 1) & mask;
    return &set->slots[at];
}

static bool grow(struct digest_set *set)
{
    struct digest_set larger = *set;

    larger.capacity = set->capacity > 0 ? set->capacity * 4 : 64;
    larger.slots = calloc(larger.capacity, sizeof(*larger.slots));
    if (larger.slots == NULL)
        return false;
    for (size_t i = 0; i < set->capacity; i++)
        if (set->slots[i] != 0)
            *slot_for(&larger, set->slots[i]) = set->slots[i];
    free(set->slots);
    *set = larger;
    return true;
}

void digest_set_add(struct digest_set *set, uint64_t digest)
{
    uint64_t *slot;

    if (digest == 0)
        return;
    if (set->count * 3 >= set->capacity * 2 && !grow(set)) {
        set->failed |= !digest_set_has(set, digest);
        return;
    }
    slot = slot_for(set, digest);
    set->count += *slot == 0;
    *slot = digest;
}

bool digest_set_has(const struct digest_set *set, uint64_t digest)
{
    return set->count > 0 && *slot_for(set, digest) != 0;
}

bool digest_set_covers(const struct digest_set *set, const struct digest_set *other)
{
    for (size_t i = 0; i < other->capacity; i++)
        if (other->slots[i] != 0 && !digest_set_has(set, other->slots[i]))
            return false;
    return true;
}

size_t digest_set_list(const struct digest_set *set, uint64_t *digests)
{
    size_t count = 0;

    for (size_t i = 0; i < set->capacity; i++)
        if (set->slots[i] != 0)
            digests[count++] = set->slots[i];
    return count;
}

void digest_set_free(struct digest_set *set)
{
    free(set->slots);
    *set = (struct digest_set){0};
}
