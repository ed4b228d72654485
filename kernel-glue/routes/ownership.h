/*
 * Who owns a route.
 *
 * A link claims a route, by its digest, before it adds it. A route is deleted
 * only if it carries our protocol number, was claimed by this link or by a
 * dead one, and no other live link claims it. So shared routes go with their
 * last user, a crash at any point leaves a claim for the next link to find,
 * and a route that someone else put there, or over ours, matches nothing.
 *
 * Among many links, a pass reads the dead and at most a few others. A link that takes over a route
 * which was there already, or waits for one, says so in the file "contested"; only for a route
 * named there must the others be read.
 */
#ifndef KERNEL_GLUE_ROUTES_OWNERSHIP_H
#define KERNEL_GLUE_ROUTES_OWNERSHIP_H

#include "kernel-glue/netlink/fib.h"
#include "kernel-glue/routes/claims.h"

/* True for as long as the registry stays locked. */
struct ownership {
    const struct registry *registry;
    const char *own_id;
    struct vector entries;  /* struct registry_entry */
    struct claims released; /* claimed by this link or by dead ones */
    struct claims kept;     /* claimed by other live links; read when first needed */
    struct claims *holders; /* the same, by entry, for naming one */
    struct digest_set contested;
    bool kept_known, contested_known, contested_grew;
    bool partial;        /* some live links were not read: see struct registry_skim */
    bool needs_the_rest; /* one of those may matter, so the pass must start again */
    bool any_dead;
    bool failed;
    struct problem problem;
};

/* own_id is "" for an onlooker. `skim` may be NULL. */
bool ownership_survey(struct ownership *ownership, const struct registry *registry,
                      const char *own_id, struct registry_skim *skim);
void ownership_free(struct ownership *ownership);

/* Another live link claims it. Answers true, and sets `failed`, if it cannot be sure. */
bool ownership_is_kept(struct ownership *ownership, uint64_t digest);

/* For a route with our protocol number. */
bool ownership_may_delete(struct ownership *ownership, const struct route *found);

/* Another link that is alive, or NULL if entry `index` is not one. */
const struct registry_entry *ownership_neighbour(const struct ownership *ownership, size_t index);

/* Says whose route it is that stands in the way. Returns that link's interface, or 0. */
int ownership_name_holder(struct ownership *ownership, const struct fib_route *found,
                          struct problem *reason);

/* This link has found a route in place that it had not claimed. */
void ownership_note_shared(struct ownership *ownership, uint64_t digest);

/* Before the claims change to these. Returns true if any route is let go. */
bool ownership_lets_go(struct ownership *ownership, const struct claims *wanted);

/* Writes what is contested, and forgets the dead. */
bool ownership_settle(struct ownership *ownership, struct problem *problem);

#endif
