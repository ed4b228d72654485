/*
 * Reads and writes a link's claims: the routes that it wants, or may still have in the kernel.
 * ownership.h says what they are for. A route is claimed by its route_digest(). The kernel takes a
 * next hop out of a multipath route when its interface goes, so each next hop is claimed too.
 *
 * For an IPv6 route the claim also has the prefix, interface and gateway, which are enough to
 * delete it without having seen it. That is needed because a dump may skip IPv6 routes while the
 * table changes, and because the kernel edits their mtu and src in place, which changes the digest.
 *
 * A claim is pending while the link wants the route but has not seen it in place. A link that
 * claims a route, and has a pending claim with the same key, agrees to that replacement.
 */
#ifndef KERNEL_GLUE_ROUTES_CLAIMS_H
#define KERNEL_GLUE_ROUTES_CLAIMS_H

#include "kernel-glue/routes/digest-set.h"
#include "kernel-glue/state/registry.h"

/* One next hop, with all that a deletion must match. */
struct ipv6_claim {
    uint64_t digest; /* of the whole route */
    struct address destination, via;
    uint32_t prefix_length, table, metric;
    int32_t ifindex;
    struct address from;
    uint32_t from_length;
};

_Static_assert(offsetof(struct ipv6_claim, via) == 28 && offsetof(struct ipv6_claim, from) == 64 &&
                   sizeof(struct ipv6_claim) == 88,
               "links of every release and ABI read these from one another's files");

/* How a link stands towards a label that links want with different metrics. */
struct rank {
    uint32_t label, metric;
    enum rank_role {
        RANK_HOLDS,
        RANK_OFFERS,   /* it holds the route, but a link with a lower metric may replace it */
        RANK_REQUESTS, /* of the holder, that it offer the route */
        RANK_KEEPS,    /* an older route, since its successor was refused; it cannot offer that */
    } role;
};

/* All zeros is empty. */
struct claims {
    struct digest_set digests;
    struct digest_set pending; /* filled by claims_read() alone */
    struct vector ranks;       /* likewise; a uint64_t for each, sorted by label */
    struct vector ipv6;        /* struct ipv6_claim */
};

/* Returns the route's digest. */
uint64_t claims_add(struct claims *claims, const struct route *route);
void claims_add_as(struct claims *claims, const struct route *route, uint64_t digest);
void claims_merge(struct claims *claims, const struct claims *more);
void claims_free(struct claims *claims);

/* The route is claimed whole, or is what remains of a multipath route that is. */
bool claims_cover(const struct claims *claims, const struct route *route);

struct ipv6_claim ipv6_claim_of(const struct route *route, size_t hop, uint64_t digest);
void ipv6_claim_route(const struct ipv6_claim *claim, struct route_buffer *buffer);

void ranks_add(struct vector *ranks, struct rank rank);
void ranks_sort(struct vector *ranks);
struct rank claims_rank_at(const struct claims *claims, size_t index);

/* Of one link's claims. RANK_HOLDS with metric 0 if they have none for the label. */
struct rank claims_rank_for(const struct claims *claims, uint32_t label);

/* Adds those of the link with this id. */
bool claims_read(struct claims *claims, const struct registry *registry, const char *id,
                 struct problem *problem);

/* `pending` holds the uint64_t digests of those that are. */
bool claims_write(const struct claims *claims, const struct vector *pending,
                  const struct vector *ranks, const struct registry *registry, const char *id,
                  struct problem *problem);

#endif
