/*
 * Decides which of the kernel's routes a link may delete or replace.
 *
 * The kernel does not record which pppd added a route, so each link keeps claims (claims.h): a file
 * in the registry with the digest (a hash of all its fields) of every route that it wants or may
 * still have in the kernel. The link writes a claim before it adds the route, and removes the claim
 * after the route is deleted. So wherever a pppd is killed, its claims cover its routes.
 *
 * A link deletes a route only if all of these are true:
 *   - the route has our protocol number, 181;
 *   - this link claims it, or a dead link does;
 *   - no other live link claims it.
 * So a route that several links share goes with the last of them, the next link that installs
 * routes (a sync: route-sync.h) clears up after a killed pppd, and a route that another program put
 * there, or over ours, is never touched. The rule for replacing is the same, except that other live
 * links may claim the route if each of them has a pending claim on the same successor.
 *
 * Reading every link's claims at each sync would be quadratic on a server. Beyond a few links, a
 * sync therefore lists only the dead links and a sample of the live ones. That is safe because of
 * the registry's file "contested", which has the digest of each route that more than one link may
 * claim, and also marks each route that a link waits for (by its digest with the bits inverted).
 * The link that comes second to a route adds it there. A sync that is about to delete or give up a
 * contested route stops (needs_the_rest), and its caller starts again with every link listed. Only
 * such a complete sync can tell which entries are stale, and it removes them.
 *
 * A struct ownership is read when a sync begins, and is valid until the lock is released.
 */
#ifndef KERNEL_GLUE_ROUTES_OWNERSHIP_H
#define KERNEL_GLUE_ROUTES_OWNERSHIP_H

#include "kernel-glue/netlink/fib.h"
#include "kernel-glue/routes/claims.h"

enum {
    LINK_NAME_TEXT_SIZE = DEVICE_NAME_SIZE + sizeof(" (pppd -2147483648)"),
};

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
    bool needs_the_rest; /* one of those may matter, so the sync must start again */
    bool any_dead;
    bool failed;
    struct problem problem;
};

/* Lists the links, and reads this link's and the dead links' claims. own_id is "" for mplscpctl.
 * `scan` may be NULL. */
bool ownership_read(struct ownership *ownership, const struct registry *registry,
                    const char *own_id, struct registry_partial_scan *scan);
void ownership_free(struct ownership *ownership);

const struct claims *ownership_own_claims(const struct ownership *ownership);

/* This link had the route in place when it last wrote its claims. */
bool ownership_owned_before(const struct ownership *ownership, uint64_t digest);

/* Another live link claims it. Answers true, and sets `failed`, if it cannot be sure. */
bool ownership_is_kept(struct ownership *ownership, uint64_t digest);

/* The rule for deleting, for a route that has our protocol number. */
bool ownership_may_delete(struct ownership *ownership, const struct route *found);

/* Another link that is alive, or NULL if entry `index` is not one. */
const struct registry_entry *ownership_neighbour(const struct ownership *ownership, size_t index);

typedef void claims_visitor(const struct registry_entry *link, const struct claims *claims,
                            void *context);

/* Reads the claims of each other live link that is listed. Sets `failed` if it cannot. */
void ownership_visit_neighbours(struct ownership *ownership, claims_visitor *visit, void *context);

/* The next live link that claims the route, after `previous` unless that is NULL; or NULL. */
const struct registry_entry *ownership_next_holder(struct ownership *ownership, uint64_t digest,
                                                   const struct registry_entry *previous);

/* Those of another live link, read once. They are empty, and `failed` is set, if that fails. */
const struct claims *ownership_claims_of(struct ownership *ownership,
                                         const struct registry_entry *link);

/* "ppp0 (pppd 123)" */
void ownership_name_link(const struct registry_entry *link, char text[LINK_NAME_TEXT_SIZE]);

/* Writes "held by ..." for a route that is in the way. Returns its link's ifindex, or 0 if none. */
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

/*
 * Returns true if this link or a dead one claims a route that `wanted` lacks. Sets needs_the_rest
 * if a link that was not listed may share such a route, or wait for it.
 */
bool ownership_lets_go(struct ownership *ownership, const struct claims *wanted);

/* Call after this link's claims are final. Forgets the dead, and prunes "contested". */
void ownership_settle(struct ownership *ownership);

#endif
