#include "kernel-glue/guard.h"

#include "kernel-glue/registry/clock.h"
#include "mplscp/hash.h"

enum {
    ANSWER_WAIT_MS = 30000, /* on a slow, busy host the verifier takes seconds */
};

static struct guard_terms terms_of(const struct policy *policy)
{
    return (struct guard_terms){
        .flags = (uint16_t)((policy->accept.restricted ? GUARD_RESTRICTED : 0) |
                            (policy->accept.own_routes ? GUARD_ACCEPTS_OWN_ROUTES : 0) |
                            (policy->pop_on_lo ? GUARD_POPS_ON_LO : 0) |
                            (policy->class.keep ? GUARD_KEEPS_CLASS : 0) |
                            (policy->slowpath ? GUARD_SERVED : 0) |
                            (policy->slowpath && policy->echo ? GUARD_ECHO : 0)),
        .pushed_class = policy->class.pushed,
        .highest_class = policy->class.highest,
    };
}

void guard_prepare(struct daemon_client *daemon, int ifindex, const struct policy *policy)
{
    daemon_client_send(daemon,
                       (struct daemon_request){
                           .kind = REQUEST_PREPARE, .ifindex = ifindex, .terms = terms_of(policy)},
                       NULL);
}

/* Returns a digest of the labels. One that was refused leads down somebody else's path. */
static uint64_t list_labels(const struct route_sync *sync, struct vector *lists)
{
    uint64_t digest = 0;

    for (size_t i = 0; i < sync->goal.count; i++) {
        const struct route *route = &sync->goal.set->routes[i].route;
        const struct route_state *state = &sync->states[i];

        if (route->family != AF_MPLS || state->standing != ROUTE_IN_PLACE)
            continue;
        vector_add_bytes(lists,
                         &(struct stated_label){
                             route->label, route->hop_count == 1 ? state->plan.ifindexes[0] : 0,
                             route->hops->out.depth},
                         sizeof(struct stated_label));
        digest = hash_mix(digest, route->label);
    }
    return digest;
}

bool guard_request(struct guard *guard, struct daemon_client *daemon, int ifindex,
                   const struct policy *policy, const struct route_sync *sync,
                   struct problem *problem)
{
    const struct accept_list *accept = &policy->accept;
    struct daemon_request request = {
        .kind = REQUEST_GUARD,
        .ifindex = ifindex,
        .terms = terms_of(policy),
        .range_count = (uint32_t)accept->count,
    };
    struct vector lists = {0};
    uint64_t of_labels;
    bool listed;

    for (size_t i = 0; i < accept->count; i++)
        vector_add_bytes(&lists, &accept->ranges[i], sizeof(accept->ranges[i]));
    of_labels = list_labels(sync, &lists);
    /* The rest of a policy cannot change while MPLSCP is Opened. */
    guard->asked = (accept->own_routes ? of_labels : 0) | 1;
    guard->answer_by = now_milliseconds() + ANSWER_WAIT_MS;
    daemon->guard.kind = 0;
    listed = !lists.failed || complain(problem, "out of memory");
    if (listed)
        daemon_client_send(daemon, request, &lists);
    vector_free(&lists);
    return listed;
}

int guard_patience(const struct guard *guard, const struct daemon_client *daemon)
{
    int64_t left = guard->answer_by - now_milliseconds();

    return daemon->guard_due != 0 && left > 0 ? (int)left : 0;
}

/* Returns false if the daemon has the guard in force. */
static bool find_fault(const struct guard *guard, const struct daemon_client *daemon,
                       struct link_status *status, struct problem *why)
{
    bool answered = daemon->guard.kind == ANSWER_GUARD;

    status->lacks_daemon = !answered || daemon->guard.lacks_ebpf;
    status->daemon_is_of_system = daemon->of_system;
    if (answered)
        complain(why, "%s", daemon->guard.fault);
    else if (daemon->fd >= 0)
        complain(why, "mplscpd does not answer");
    else
        *why = guard->why_no_daemon;
    if (status->lacks_daemon)
        text_append(why->text, sizeof(why->text), REASON_REMEDY "run: %s)",
                    daemon_remedy(daemon->of_system));
    return why->text[0] != '\0';
}

bool guard_conclude(struct guard *guard, struct daemon_client *daemon, const struct policy *policy,
                    struct link_status *status, struct problem *problem)
{
    struct problem why;
    bool faulty = find_fault(guard, daemon, status, &why);

    status->guarded = !faulty || (status->lacks_daemon && guard->in_force == guard->asked);
    status->filtering = status->guarded && policy->accept.restricted;
    guard->in_force = status->guarded ? guard->asked : 0;
    STATUS_SET(status->hook_fault, status->guarded ? "" : why.text);
    STATUS_SET(status->class_fault, faulty ? "" : daemon->guard.class_fault);
    if (status->guarded || !policy_restricts(policy))
        return true;
    return complain(problem, "cannot install the %s filter: %s",
                    policy->accept.restricted ? "mpls-accept" : "mpls-accept-tc", why.text);
}

void guard_withdraw(struct guard *guard, struct daemon_client *daemon, struct link_status *status)
{
    daemon_client_send(
        daemon, (struct daemon_request){.kind = REQUEST_CLOSE, .ifindex = status->ifindex}, NULL);
    daemon_client_release_holds(daemon);
    guard->asked = guard->in_force = 0;
    status->guarded = status->filtering = false;
    status->hook_fault[0] = status->class_fault[0] = '\0';
}
