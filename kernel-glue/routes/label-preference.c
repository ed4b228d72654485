#include "kernel-glue/routes/label-preference.h"

static void stand_by(struct route_sync *sync, struct route_state *state,
                     const struct registry_entry *other, const char *situation, uint32_t metric)
{
    char name[LINK_NAME_TEXT_SIZE];
    struct problem reason;

    ownership_name_link(other, name);
    complain(&reason, "%s %s, which has metric %u", situation, name, metric);
    state->standing = ROUTE_STANDBY;
    state->owner_ifindex = other->status.ifindex;
    free(state->reason);
    state->reason = strdup(reason.text);
    sync->standby++;
}

static void answer_requests(const struct registry_entry *link, const struct claims *claims,
                            void *context)
{
    struct route_sync *sync = context;
    const struct digest_set *accepted = sync->goal.accepted_labels;

    for (size_t i = 0; i < claims->ranks.count; i++) {
        struct rank rank = claims_rank_at(claims, i);
        struct route label = {.family = AF_MPLS, .label = rank.label, .table = ROUTE_TABLE_MAIN};
        struct route_state *state = route_state_find(sync, &label);

        if (rank.role != RANK_REQUESTS || state == NULL || state->standing != ROUTE_IN_PLACE ||
            rank.metric >= state->plan.metric)
            continue;
        stand_by(sync, state, link, "handing over to", rank.metric);
        if (accepted != NULL && digest_set_has(accepted, state->key))
            sync->deferred++;
        else
            state->role = RANK_OFFERS;
        state->yields = true;
    }
}

void label_preference_yield(struct route_sync *sync)
{
    struct ownership *ownership = sync->ownership;
    bool has_metrics = false;

    for (size_t i = 0; i < sync->goal.count && !has_metrics; i++)
        has_metrics = sync->states[i].plan.metric != 0 &&
                      route_state_route(sync, &sync->states[i])->family == AF_MPLS;
    /* Any link may have a request for this one, or be waiting for its ranks to change. */
    if (has_metrics || ownership_own_claims(ownership)->ranks.count > 0)
        ownership->needs_the_rest |= ownership->partial;
    if (has_metrics && !ownership->needs_the_rest)
        ownership_visit_neighbours(ownership, answer_requests, sync);
}

enum label_contest label_preference_contest(struct route_sync *sync, struct route_state *state,
                                            const struct route *found)
{
    struct ownership *ownership = sync->ownership;
    const struct registry_entry *holder = NULL, *to_ask = NULL;
    uint64_t digest = route_digest(found);
    uint32_t its_metric = 0;
    bool any = false;

    while ((holder = ownership_next_holder(ownership, digest, holder)) != NULL) {
        const struct claims *claims = ownership_claims_of(ownership, holder);
        struct rank rank = claims_rank_for(claims, found->label);

        if (digest_set_has(&claims->pending, state->digest))
            continue; /* it wants the same successor */
        if (rank.metric == state->plan.metric ||
            (rank.metric > state->plan.metric && rank.role == RANK_KEEPS)) {
            state->owner_ifindex = holder->status.ifindex; /* its rank may change, and wake us */
            return CONTEST_UNDECIDED;
        }
        ownership_note_awaited(ownership, digest);
        if (rank.metric < state->plan.metric) {
            stand_by(sync, state, holder, "held by", rank.metric);
            return CONTEST_STANDBY;
        }
        any = true;
        if (rank.role != RANK_OFFERS) {
            to_ask = holder;
            its_metric = rank.metric;
        }
    }
    if (!any || ownership->failed)
        return CONTEST_UNDECIDED;
    if (to_ask == NULL)
        return CONTEST_WON;
    stand_by(sync, state, to_ask, "about to take over from", its_metric);
    if (sync->goal.may_take_over) {
        state->role = RANK_REQUESTS;
        state->transient = true; /* the holder may miss being woken */
        sync->requested++;
    } else {
        sync->takes_over_later = true;
    }
    return CONTEST_STANDBY;
}

void label_preference_list_ranks(const struct route_sync *sync, struct vector *ranks)
{
    for (size_t i = 0; i < sync->goal.count; i++) {
        const struct route_state *state = &sync->states[i];
        bool holds = state->standing == ROUTE_IN_PLACE || state->yields || state->predecessor_stays;
        enum rank_role role = state->predecessor_stays ? RANK_KEEPS : state->role;
        const struct route *route;

        if (state->role != RANK_REQUESTS && !(holds && state->plan.metric != 0))
            continue;
        route = route_state_route(sync, state);
        if (route->family == AF_MPLS)
            ranks_add(ranks, (struct rank){route->label, route->metric, role});
    }
    ranks_sort(ranks);
}
