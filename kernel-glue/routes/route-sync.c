#include "kernel-glue/routes/route-sync.h"

#include <errno.h>

#include "kernel-glue/routes/route-plan.h"

enum {
    CROWDED_ROUTES = 256,
    TAG_DELETION = 1 << 30, /* other tags are an index into the goal */
};

static const struct route *route_at(const struct route_sync *sync, size_t index)
{
    return &sync->goal.set->routes[index].route;
}

static void refuse(struct route_sync *sync, struct route_state *state, const char *reason)
{
    state->standing = ROUTE_REFUSED;
    state->reason = strdup(reason);
    sync->refused++;
}

static void plan(struct route_sync *sync, const struct interface *link)
{
    struct route_planner planner = {
        .socket = sync->socket,
        .link = link,
        .max_datagram = sync->goal.max_datagram,
    };
    size_t ipv4_routes = 0;
    size_t still_claimed = 0;

    for (size_t i = 0; i < sync->goal.count; i++) {
        struct route_state *state = &sync->states[i];
        struct route route = *route_at(sync, i);
        struct problem why;

        ipv4_routes += route.family == AF_INET;
        if (route_plan(&planner, &route, &state->ifindex, &why)) {
            state->mtu = route.mtu;
            state->digest = route_digest(&route, state->ifindex);
            still_claimed += digest_set_has(&sync->ownership->released, state->digest);
        } else {
            refuse(sync, state, why.text);
        }
    }
    route_planner_free(&planner);
    sync->crowded = ipv4_routes > CROWDED_ROUTES;
    sync->freed_any = still_claimed < sync->ownership->released.count;
}

static struct route_state *state_for(const struct route_sync *sync, const struct fib_route *found)
{
    const struct placed_route *wanted = route_set_find(sync->goal.set, route_key(&found->route));
    size_t index = wanted != NULL ? (size_t)(wanted - sync->goal.set->routes) : SIZE_MAX;

    return index < sync->goal.count ? &sync->states[index] : NULL;
}

static void compare(const struct fib_route *found, void *context)
{
    struct route_sync *sync = context;
    struct route_state *state = state_for(sync, found);

    if (state != NULL && state->digest == route_digest(&found->route, found->ifindex))
        state->standing = ROUTE_IN_PLACE;
    else if (ownership_may_delete(sync->ownership, found))
        vector_add(&sync->doomed, found, sizeof(*found));
}

/* Claims what is wanted, and what is doomed for as long as that may still be there. */
static bool write_claims(const struct route_sync *sync, struct problem *problem)
{
    const struct fib_route *doomed = sync->doomed.items;
    struct vector claims = {0};
    bool written;

    for (size_t i = 0; i < sync->goal.count; i++)
        vector_add(&claims, &sync->states[i].digest, sizeof(uint64_t));
    for (size_t i = sync->next_doomed; i < sync->doomed.count; i++) {
        uint64_t digest = route_digest(&doomed[i].route, doomed[i].ifindex);

        vector_add(&claims, &digest, sizeof(digest));
    }
    written = claims.failed ? complain(problem, "out of memory")
                            : registry_write(sync->ownership->registry, sync->ownership->own_id,
                                             REGISTRY_CLAIMS, claims.items,
                                             claims.count * sizeof(uint64_t), problem);
    vector_free(&claims);
    return written;
}

bool route_sync_begin(struct route_sync *sync, struct nl_sock *socket, struct ownership *ownership,
                      const struct interface *link, struct route_goal goal, struct problem *problem)
{
    *sync = (struct route_sync){.socket = socket, .ownership = ownership, .goal = goal};
    sync->states = calloc(goal.count + 1, sizeof(*sync->states));
    if (sync->states == NULL)
        return complain(problem, "out of memory");
    plan(sync, link);
    if ((goal.count > 0 || ownership->released.count > 0) &&
        !fib_dump(socket, AF_UNSPEC, ROUTE_PROTOCOL, compare, sync, problem))
        return false;
    if (ownership->failed)
        return complain(problem, "%s", ownership->problem.text);
    if (sync->doomed.failed)
        return complain(problem, "out of memory");
    /* Removal needs no new claim, and so works on a full file system. */
    return goal.count == 0 || write_claims(sync, problem);
}

bool route_sync_has_work(const struct route_sync *sync)
{
    return sync->next_doomed < sync->doomed.count || sync->next_missing < sync->goal.count;
}

static void hear_refusal(uint32_t tag, int error, const struct problem *why, void *context)
{
    struct route_sync *sync = context;

    /* A deletion fails when the route has gone by itself, with its interface. */
    if (tag >= sync->goal.count)
        return;
    sync->added--;
    if (error == EEXIST)
        sync->states[tag].standing = ROUTE_BLOCKED;
    else
        refuse(sync, &sync->states[tag], why->text);
}

static bool queue_next(struct route_sync *sync, struct netlink_batch *batch)
{
    uint32_t tag = TAG_DELETION;
    struct nl_msg *request;

    if (sync->next_doomed < sync->doomed.count) {
        const struct fib_route *doomed = (struct fib_route *)sync->doomed.items + sync->next_doomed;

        sync->next_doomed++;
        request = fib_deletion(&doomed->route, doomed->ifindex);
    } else {
        struct route_state *state = &sync->states[sync->next_missing];
        struct route route = *route_at(sync, sync->next_missing);

        tag = (uint32_t)sync->next_missing++;
        if (state->standing != ROUTE_MISSING)
            return true;
        route.mtu = state->mtu;
        request = fib_addition(&route, state->ifindex, sync->crowded);
        state->standing = ROUTE_IN_PLACE; /* unless the kernel objects */
        sync->added++;
    }
    if (request != NULL)
        netlink_batch_add(batch, request, tag);
    return request != NULL;
}

bool route_sync_step(struct route_sync *sync, struct problem *problem)
{
    struct netlink_batch batch;

    batch.length = batch.count = 0;
    while (batch.count < NETLINK_BATCH_MAX && route_sync_has_work(sync))
        if (!queue_next(sync, &batch))
            return complain(problem, "out of memory");
    return netlink_batch_send(sync->socket, &batch, hear_refusal, sync, problem);
}

static void inspect_blocker(const struct fib_route *found, void *context)
{
    struct route_sync *sync = context;
    struct route_state *state = state_for(sync, found);
    struct problem why;

    if (state == NULL || state->standing != ROUTE_BLOCKED)
        return;
    /* Someone else's route that does just what ours would will serve. */
    if (!found->multipath && state->digest == route_digest(&found->route, found->ifindex)) {
        state->standing = ROUTE_IN_PLACE;
        return;
    }
    ownership_name_holder(sync->ownership, found, &why);
    refuse(sync, state, why.text);
}

/* Reads a family's whole table only when one of its routes was blocked. */
static bool explain_blocked(struct route_sync *sync, struct problem *problem)
{
    bool read[AF_MAX] = {false};

    for (size_t i = 0; i < sync->goal.count; i++) {
        int family = route_at(sync, i)->family;

        if (sync->states[i].standing == ROUTE_BLOCKED && !read[family]) {
            read[family] = true;
            if (!fib_dump(sync->socket, family, ANY_PROTOCOL, inspect_blocker, sync, problem))
                return false;
        }
        if (sync->states[i].standing == ROUTE_BLOCKED)
            refuse(sync, &sync->states[i], strerror(EEXIST));
    }
    return true;
}

bool route_sync_finish(struct route_sync *sync, struct problem *problem)
{
    if (!explain_blocked(sync, problem))
        return false;
    if (sync->goal.count == 0)
        registry_remove(sync->ownership->registry, sync->ownership->own_id, REGISTRY_CLAIMS);
    else if (sync->doomed.count > 0 && !write_claims(sync, problem))
        return false;
    ownership_forget_dead(sync->ownership);
    return true;
}

const char *route_sync_reason(const struct route_sync *sync, size_t index)
{
    const struct route_state *state = &sync->states[index];

    if (state->standing != ROUTE_REFUSED)
        return NULL;
    return state->reason != NULL ? state->reason : "refused";
}

void route_sync_free(struct route_sync *sync)
{
    for (size_t i = 0; sync->states != NULL && i < sync->goal.count; i++)
        free(sync->states[i].reason);
    free(sync->states);
    vector_free(&sync->doomed);
    *sync = (struct route_sync){0};
}
