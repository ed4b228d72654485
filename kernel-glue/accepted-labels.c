#include "kernel-glue/accepted-labels.h"

#include "kernel-glue/ipc/daemon.h"
#include "mplscp/hash.h"

/* An interface of 0 has mplscpd ask the kernel, which it must for an older route that stays. */
static struct stated_label state_label(const struct route *route, const struct route_state *state)
{
    bool is_known = route->hop_count == 1 && state->standing == ROUTE_IN_PLACE;

    return (struct stated_label){
        .label = route->label,
        .ifindex = is_known ? state->plan.ifindexes[0] : 0,
        .depth = route->hops->out.depth,
    };
}

bool accepted_labels_list(struct accepted_labels *accepted, const struct route_sync *sync,
                          bool accepts_own_routes, struct vector *labels)
{
    uint64_t digest = 1, before = accepted->digest;

    digest_set_free(&accepted->latest);
    for (size_t i = 0; i < sync->goal.count; i++) {
        const struct route *route = &sync->goal.set->routes[i].route;
        const struct route_state *state = &sync->states[i];
        struct stated_label stated;

        /* A label whose route was refused leads down somebody else's path. */
        if (route->family != AF_MPLS ||
            (state->standing != ROUTE_IN_PLACE && !state->predecessor_stays))
            continue;
        stated = state_label(route, state);
        vector_add(labels, &stated, sizeof(stated));
        digest = hash_mix(hash_mix(digest, stated.label), (uint32_t)stated.ifindex);
        digest = hash_mix(digest, stated.depth);
        if (accepts_own_routes) {
            digest_set_add(&accepted->latest, route_label_key(route->label));
            digest_set_add(&accepted->possibly, route_label_key(route->label));
        }
    }
    /* A list that has failed is never sent, so `possibly` still covers all that was. */
    labels->failed |= accepted->latest.failed || accepted->possibly.failed;
    accepted->possibly.failed = accepted->narrowed = false;
    accepted->unconfirmed = !labels->failed;
    accepted->digest = labels->failed ? 0 : digest;
    return labels->failed || digest != before;
}

void accepted_labels_confirm(struct accepted_labels *accepted)
{
    if (!accepted->unconfirmed)
        return;
    accepted->unconfirmed = false;
    accepted->narrowed = accepted->latest.count < accepted->possibly.count;
    digest_set_free(&accepted->possibly);
    accepted->possibly = accepted->latest;
    accepted->latest = (struct digest_set){0};
}

void accepted_labels_free(struct accepted_labels *accepted)
{
    digest_set_free(&accepted->possibly);
    digest_set_free(&accepted->latest);
    *accepted = (struct accepted_labels){0};
}
