/* Finds the routes that the kernel prefers to a link's installed ones, for the same prefix. */
#ifndef CTL_SHADOWS_H
#define CTL_SHADOWS_H

#include "ctl/snapshot.h"

struct shadow {
    uint64_t digest; /* of the link's route */
    char *route;     /* the one that the kernel uses */
    uint32_t metric;
    uint8_t protocol;
    int ifindex;
};

/* Fills an empty vector with struct shadow. It reads whole routing tables, which may be large. */
bool shadows_find(const struct snapshot *snapshot, struct vector *shadows, struct problem *problem);

/* NULL if the route is not shadowed. */
const struct shadow *shadow_of(const struct vector *shadows, const struct route_report *route);
void shadows_free(struct vector *shadows);

#endif
