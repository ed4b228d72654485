/*
 * Of the links that want different routes for one label, the one with the lowest metric holds it.
 * The kernel has no metric for a label, so the links agree through the ranks in their claims:
 *
 *   1. The better link finds the holder's route in its way. It writes RANK_REQUESTS, and wakes the
 *      holder.
 *   2. The holder reads the request and takes the label off its accept list. Once mplscpd has
 *      confirmed that, it writes RANK_OFFERS and wakes the better link. Its route stays.
 *   3. The better link replaces the route in one step, and wakes the other, which now stands by.
 *
 * If the request goes first, the holder just takes its route into use again. A link that has no
 * rank for a label, as none of releases 0.1 to 0.3 has, holds it with metric 0.
 */
#ifndef KERNEL_GLUE_ROUTES_LABEL_PREFERENCE_H
#define KERNEL_GLUE_ROUTES_LABEL_PREFERENCE_H

#include "kernel-glue/routes/route-state.h"

/* Step 2. Call once the routes that are in place are known. */
void label_preference_yield(struct route_sync *sync);

enum label_contest {
    CONTEST_UNDECIDED, /* no link holds the route found, or one holds it with the same metric */
    CONTEST_STANDBY,   /* the state has been set to that */
    CONTEST_WON,       /* the route found may be replaced */
};

/* Steps 1 and 3, for a label route of our protocol that is in the way. */
enum label_contest label_preference_contest(struct route_sync *sync, struct route_state *state,
                                            const struct route *found);

/* Fills an empty vector with this link's ranks, as struct claims has them. */
void label_preference_list_ranks(const struct route_sync *sync, struct vector *ranks);

#endif
