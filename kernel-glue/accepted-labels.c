#include "kernel-glue/accepted-labels.h"

#include "kernel-glue/ipc/daemon.h"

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

static bool is_same_list(const struct vector *a, const struct vector *b)
{
    return a->count == b->count &&
           (a->count == 0 ||
            memcmp(a->items, b->items, a->count * sizeof(struct stated_label)) == 0);
}

bool accepted_labels_update(struct accepted_labels *accepted, const struct route_sync *sync,
                            bool accepts_own_routes, bool *changed)
{
    struct digest_set latest = {0};
    struct vector list = {0};

    for (size_t i = 0; i < sync->goal.count; i++) {
        const struct route *route = &sync->goal.set->routes[i].route;
        const struct route_state *state = &sync->states[i];
        struct stated_label stated;

        /* A label whose route was refused leads down somebody else's path. */
        if (route->family != AF_MPLS ||
            (state->standing != ROUTE_IN_PLACE && !state->predecessor_stays))
            continue;
        stated = state_label(route, state);
        vector_add(&list, &stated, sizeof(stated));
        if (accepts_own_routes) {
            digest_set_add(&latest, route_label_key(route->label));
            digest_set_add(&accepted->possibly, route_label_key(route->label));
        }
    }
    if (list.failed || latest.failed || accepted->possibly.failed) {
        accepted->possibly.failed = false; /* it still covers every list that was sent */
        vector_free(&list);
        digest_set_free(&latest);
        return false;
    }
    *changed = !is_same_list(&list, &accepted->list);
    vector_free(&accepted->list);
    digest_set_free(&accepted->latest);
    accepted->list = list;
    accepted->latest = latest;
    accepted->unconfirmed = true;
    return true;
}

bool accepted_labels_are_narrowing(const struct accepted_labels *accepted)
{
    return accepted->unconfirmed && accepted->latest.count < accepted->possibly.count;
}

void accepted_labels_confirm(struct accepted_labels *accepted)
{
    if (!accepted->unconfirmed)
        return;
    accepted->narrowed |= accepted_labels_are_narrowing(accepted);
    accepted->unconfirmed = false;
    digest_set_free(&accepted->possibly);
    accepted->possibly = accepted->latest;
    accepted->latest = (struct digest_set){0};
}

void accepted_labels_free(struct accepted_labels *accepted)
{
    digest_set_free(&accepted->possibly);
    digest_set_free(&accepted->latest);
    vector_free(&accepted->list);
    *accepted = (struct accepted_labels){0};
}
