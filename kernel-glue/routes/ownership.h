/*
 * Who owns a route.
 *
 * A link claims a route, by its digest, before it adds it. A route is deleted
 * only if it carries our protocol number, was claimed by this link or by a
 * dead one, and no other live link claims it. So shared routes go with their
 * last user, a crash at any point leaves a claim for the next link to find,
 * and a route that someone else put there, or over ours, matches nothing.
 * The same holds for replacing a route, except that other links may claim it
 * if each has a pending claim on the same successor.
 *
 * Among many links, a sync reads the dead and at most a few others. A link that may share a route,
 * or waits for one, says so in the file "contested"; only for a route named there must the others
 * be read. A sync that has read every link takes out of that file what no longer holds.
 */
#ifndef KERNEL_GLUE_ROUTES_OWNERSHIP_H
#define KERNEL_GLUE_ROUTES_OWNERSHIP_H

#include "kernel-glue/netlink/fib.h"
#include "kernel-glue/routes/claims.h"

enum {
    LINK_NAME_TEXT_SIZE = DEVICE_NAME_SIZE + sizeof(" (pppd -2147483648)"),
};

/* True for as long as the registry stays locked. */
struct ownership {
    const struct registry *registry;
    const char *own_id;
    struct vector entries;  /* struct registry_entry */
    struct claims released; /* claimed by this link or by dead ones */
    struct claims own;      /* this link's part of that, if any_dead */
    struct claims kept;     /* claimed by other live links; read when first needed */
    struct claims *holders; /* the same, by entry, for naming one */
    struct digest_set contested;
    bool kept_known, contested_known, contested_grew;
    bool partial;        /* some live links were not read: see struct registry_partial_scan */
    bool needs_the_rest; /* one of those may matter, so the pass must start again */
    bool any_dead;
    bool failed;
    struct problem problem;
};

/* own_id is "" for an onlooker. `skim` may be NULL. */
bool ownership_read(struct ownership *ownership, const struct registry *registry,
                    const char *own_id, struct registry_partial_scan *scan);
void ownership_free(struct ownership *ownership);

const struct claims *ownership_own_claims(const struct ownership *ownership);

/* This link had the route in place when it last wrote its claims. */
bool ownership_owned_before(const struct ownership *ownership, uint64_t digest);

/* Another live link claims it. Answers true, and sets `failed`, if it cannot be sure. */
bool ownership_is_kept(struct ownership *ownership, uint64_t digest);

/* For a route with our protocol number. */
bool ownership_may_delete(struct ownership *ownership, const struct route *found);

/* Another link that is alive, or NULL if entry `index` is not one. */
const struct registry_entry *ownership_neighbour(const struct ownership *ownership, size_t index);

typedef void claims_visitor(const struct registry_entry *link, const struct claims *claims,
                            void *context);

/* Reads the claims of each other live link that is listed. Sets `failed` if it cannot. */
void ownership_visit_neighbours(struct ownership *ownership, claims_visitor *visit, void *context);

/* "ppp0 (pppd 123)" */
void ownership_name_link(const struct registry_entry *link, char text[LINK_NAME_TEXT_SIZE]);

/* Says whose route it is that stands in the way. Returns that link's interface, or 0. */
int ownership_name_owner(struct ownership *ownership, const struct fib_route *found,
                         struct problem *reason);

/* Another link may claim this route too. */
void ownership_note_shared(struct ownership *ownership, uint64_t digest);

/* This link must be told when a holder of this route lets go of it. */
void ownership_note_awaited(struct ownership *ownership, uint64_t digest);

/* Writes what those two have noted. Call it before writing claims that rest on them. */
bool ownership_publish(struct ownership *ownership, struct problem *problem);

/* Sets needs_the_rest if a link that was not listed may be waiting for this route. */
void ownership_list_waiters(struct ownership *ownership, uint64_t digest);

/* Before the claims change to these. Returns true if any route is let go. */
bool ownership_lets_go(struct ownership *ownership, const struct claims *wanted);

/* Call after this link's claims are final. Forgets the dead, and prunes "contested". */
void ownership_settle(struct ownership *ownership);

#endif
