/* One link's routes, in the order given, free of duplicates and conflicts. */
#ifndef MPLSCP_CONFIG_ROUTE_SET_H
#define MPLSCP_CONFIG_ROUTE_SET_H

#include "mplscp/config/route.h"

enum {
    ROUTE_SET_MAX = 16384,
    PLACE_TEXT_SIZE = 320,
};

/* Where a route was written. The name belongs to the caller and outlives the set. */
struct place {
    const char *name;
    unsigned int line; /* 0 if unknown */
};

struct placed_route {
    struct route route;
    struct place place;
    uint64_t key;
};

/* All zeros is the empty set. */
struct route_set {
    struct placed_route *routes;
    size_t count, capacity;
    uint16_t
        *slots; /* a hash table by key, of twice the capacity: 1 + an index into routes, or 0 */
};

enum route_verdict {
    ROUTE_ADDED,
    ROUTE_DUPLICATE, /* harmless, and left out */
    ROUTE_COMMENTED, /* harmless: a whole file is comments that look like commands */
    ROUTE_WRONG,
    ROUTE_NO_ROOM,
};

static inline bool route_verdict_is_harmless(enum route_verdict verdict)
{
    return verdict < ROUTE_WRONG;
}

/* Parses and adds a route. Any verdict but ROUTE_ADDED sets the problem. */
enum route_verdict route_set_add(struct route_set *set, const char *line, struct place place,
                                 struct problem *problem);
const struct placed_route *route_set_find(const struct route_set *set, uint64_t key);
void route_set_truncate(struct route_set *set, size_t count);
void route_set_free(struct route_set *set);

void place_format(struct place place, char text[PLACE_TEXT_SIZE]);

#endif
