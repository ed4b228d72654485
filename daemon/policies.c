#include "daemon/policies.h"

#include <unistd.h>

#include "daemon/attachments.h"
#include "daemon/bpf/tables.h"
#include "daemon/helper.h"
#include "daemon/labels.h"
#include "kernel-glue/state/clock.h"

enum {
    GENERATIONS = (1 << (32 - LABEL_BITS)) - 1, /* 0 is that of an empty cache */
    REFUSAL_RECENT_TICKS = 56, /* a minute, in the unit of interface_entry.refused_at */
};

static bool has_ebpf;
static struct problem why_not;
static struct nl_sock *requests;
/* How many links are in use, have a policy, set or keep classes, and want the helper. */
static size_t in_use, in_force, marking, served;

void policies_start(struct nl_sock *socket, uint64_t namespace,
                    void (*fault_changed)(const struct attached_interface *attached))
{
    requests = socket;
    if (!tables_open(namespace, &why_not))
        return;
    if (program_fd(PROGRAM_LAST_HOP, &why_not) < 0)
        return;
    if (!attachments_start(socket, fault_changed, &why_not))
        return;
    has_ebpf = true;
    labels_start(socket);
}

/*
 * Our filter on lo shows that a daemon ran before. The registry may have been removed since, so it
 * serves only to rule out the links of releases that had no daemon.
 */
void policies_note_inherited(void)
{
    struct vector entries = {0};
    struct registry registry;
    struct problem ignored;
    struct attached_interface *attached;

    if (!has_ebpf || hooks_have_tcx() || !filter_is_attached(requests, LOOPBACK_INDEX, EGRESS))
        return;
    for (size_t i = 0; (attached = attached_at(i)) != NULL; i++)
        attached->inherited = attached->interface.ppp;
    if (registry_open(&registry, &ignored))
        registry_list(&registry, NULL, &entries, &ignored);
    for (size_t i = 0; i < entries.count; i++) {
        const struct registry_entry *entry = (const struct registry_entry *)entries.items + i;

        attached = attached_find(entry->status.ifindex);
        if (attached != NULL && entry->alive && !entry->status.uses_daemon)
            attached->inherited = false;
    }
    vector_free(&entries);
    registry_close(&registry);
}

/* tc filters outlive their process. Keep them while a link has not yet reconnected. */
static bool any_interface_awaits_pppd(void)
{
    const struct attached_interface *attached;

    for (size_t i = 0; (attached = attached_at(i)) != NULL; i++)
        if (attached_awaits_pppd(attached))
            return true;
    return false;
}

static bool last_hop_is_in_place(void)
{
    const struct attached_interface *loopback = attached_find(LOOPBACK_INDEX);

    return loopback->hooks[EGRESS].program != PROGRAM_NONE && loopback->faults[EGRESS] == NULL;
}

static void follow_needs(void)
{
    if (!has_ebpf)
        return;
    attachments_set_needs((struct needs){
        .last_hop = hooks_have_tcx() ? in_use > 0 : in_force > 0 || any_interface_awaits_pppd(),
        .classes = marking > 0,
        .punts = served > 0,
    });
    helper_allow_punts(last_hop_is_in_place());
}

void policies_follow_interface(struct attached_interface *attached)
{
    attachments_update(attached);
    if (attached->inherited && !attached->is_link)
        follow_needs();
    if (has_ebpf && attached->interface.index == LOOPBACK_INDEX)
        helper_allow_punts(last_hop_is_in_place());
}

void policies_count_served(bool one_more)
{
    served = one_more ? served + 1 : served - 1;
    if (served == 0)
        helper_stop();
    follow_needs();
}

static struct attached_interface *find_link(uint64_t connection, int ifindex,
                                            struct problem *problem)
{
    struct attached_interface *attached = has_ebpf ? attached_find(ifindex) : NULL;

    if (!has_ebpf)
        *problem = why_not;
    else if (attached == NULL || !attached->interface.ppp)
        complain(problem, "mplscpd knows no PPP interface with the index %d", ifindex);
    else if (connection < attached->connection)
        complain(problem, "a newer connection has sent the policy of %s", attached->interface.name);
    else
        return attached;
    return NULL;
}

static void adopt(struct attached_interface *attached, uint64_t connection,
                  const struct policy_terms *terms)
{
    in_use += !attached->in_use;
    attached->in_use = true;
    attached->connection = connection;
    attached->is_link = true;
    attached->link_program = attachments_link_program(terms);
}

void policies_prepare(uint64_t connection, const struct daemon_request *request)
{
    struct problem reported_with_policy;
    struct attached_interface *attached =
        find_link(connection, request->ifindex, &reported_with_policy);

    if (attached == NULL || attached->policy_in_force || !hooks_have_tcx())
        return;
    adopt(attached, connection, &request->terms);
    follow_needs();
    attachments_update(attached);
}

static bool marks_classes(const struct policy_terms *terms)
{
    return (terms->flags & POLICY_KEEPS_CLASS) || terms->pushed_class != 0;
}

/* `terms` is NULL when MPLSCP has left Opened. */
static void set_terms(struct attached_interface *attached, const struct policy_terms *terms)
{
    unsigned int before = attached->terms.flags;

    in_force -= attached->policy_in_force;
    marking -= marks_classes(&attached->terms);
    attached->policy_in_force = terms != NULL;
    attached->terms = terms != NULL ? *terms : (struct policy_terms){0};
    in_force += attached->policy_in_force;
    marking += marks_classes(&attached->terms);
    if ((before ^ attached->terms.flags) & POLICY_SERVED)
        labels_follow_interface(attached);
}

static bool set_accepted(struct attached_interface *attached, struct vector *ranges,
                         struct problem *problem)
{
    bool done =
        tables_set_accepted(attached->interface.index, &attached->accepted, ranges, problem);

    attached->generation = attached->generation % GENERATIONS + 1;
    vector_free(ranges);
    return done;
}

/* clients.c has checked the sizes of the two lists. */
static const struct stated_label *labels_of(const struct daemon_request *request,
                                            const struct vector *lists, size_t *count)
{
    size_t offset = request->range_count * sizeof(struct label_range);

    *count = (lists->count - offset) / sizeof(struct stated_label);
    return *count > 0 ? (const void *)((const char *)lists->items + offset) : NULL;
}

static bool take_accept_list(struct attached_interface *attached,
                             const struct daemon_request *request, const struct vector *lists,
                             struct problem *problem)
{
    const struct label_range *stated = lists->items;
    struct vector ranges = {0};
    size_t count;
    const struct stated_label *labels = labels_of(request, lists, &count);

    for (size_t i = 0; i < request->range_count; i++)
        if (stated[i].first <= stated[i].last && stated[i].last <= LABEL_LAST)
            vector_add(&ranges, &stated[i], sizeof(*stated));
    for (size_t i = 0; i < count && (request->terms.flags & POLICY_ACCEPTS_OWN_ROUTES); i++)
        if (labels[i].label <= LABEL_LAST)
            vector_add(&ranges, &(struct label_range){labels[i].label, labels[i].label},
                       sizeof(*stated));
    return set_accepted(attached, &ranges, problem);
}

static bool attach_programs(struct attached_interface *attached, struct daemon_answer *answer,
                            struct problem *problem)
{
    const struct attached_interface *loopback = attached_find(LOOPBACK_INDEX), *faulty;
    struct problem why;

    follow_needs();
    attachments_update(attached);
    attachments_follow_labels();
    faulty = attachments_retry();
    if (loopback->faults[EGRESS] != NULL) {
        answer->refusal = loopback->fault_is_transient ? REFUSAL_MAY_PASS : 0;
        return complain(problem, "on lo, %s", loopback->faults[EGRESS]);
    }
    if (attached->faults[INGRESS] != NULL) {
        answer->refusal = attached->fault_is_transient ? REFUSAL_MAY_PASS : 0;
        return complain(problem, "%s", attached->faults[INGRESS]);
    }
    if (!attachments_share_hooks(problem)) {
        answer->refusal = REFUSAL_MAY_PASS;
        return false;
    }
    if (faulty != NULL) {
        complain(&why, "on %s, %s", faulty->interface.name,
                 faulty->faults[faulty->faults[EGRESS] != NULL ? EGRESS : INGRESS]);
        STATUS_SET(answer->class_fault, why.text);
    }
    return true;
}

static bool put_into_force(struct attached_interface *attached, uint64_t connection,
                           const struct daemon_request *request, const struct vector *lists,
                           struct daemon_answer *answer, struct problem *problem)
{
    unsigned int flags = request->terms.flags;
    size_t count;
    const struct stated_label *labels = labels_of(request, lists, &count);
    bool is_attached;

    if (!take_accept_list(attached, request, lists, problem)) {
        attachments_update(attached); /* the new generation voids labels cached meanwhile */
        answer->refusal = REFUSAL_KEEPS_PROGRAMS | REFUSAL_MAY_PASS;
        return false;
    }
    adopt(attached, connection, &request->terms);
    set_terms(attached, &request->terms);
    labels_take_stated(labels, count);
    is_attached = attach_programs(attached, answer, problem);
    /* The earlier policy's tcx link is surely still there. Its tc filter may have been deleted. */
    if (!is_attached && hooks_have_tcx())
        answer->refusal |= REFUSAL_KEEPS_PROGRAMS;
    helper_set_link(request->ifindex, &(struct helper_link){
                                          .ifindex = request->ifindex,
                                          .served = (flags & POLICY_SERVED) != 0,
                                          .pops_return = is_attached,
                                          .keeps_class = (flags & POLICY_KEEPS_CLASS) != 0,
                                          .echo = (flags & POLICY_ECHO) != 0,
                                      });
    return is_attached;
}

void policies_open(uint64_t connection, const struct daemon_request *request,
                   const struct vector *lists, struct daemon_answer *answer)
{
    struct problem why;
    struct attached_interface *attached = find_link(connection, request->ifindex, &why);

    answer->lacks_ebpf = !has_ebpf;
    if (attached == NULL) {
        STATUS_SET(answer->fault, why.text);
        return;
    }
    if (!put_into_force(attached, connection, request, lists, answer, &why))
        STATUS_SET(answer->fault, why.text);
}

static void lift_policy(struct attached_interface *attached, bool interface_exists)
{
    struct problem cannot_fail;

    if (!attached->policy_in_force)
        return;
    set_terms(attached, NULL);
    if (interface_exists)
        attachments_update(attached);
    set_accepted(attached, &(struct vector){0}, &cannot_fail);
    helper_set_link(attached->interface.index, NULL);
}

/* NULL unless this connection owns the policy: another interface may have the index by now. */
static struct attached_interface *link_of(uint64_t connection, int ifindex)
{
    struct attached_interface *attached = attached_find(ifindex);

    return attached != NULL && attached->in_use && attached->connection == connection ? attached
                                                                                      : NULL;
}

size_t policies_list_hook_fds(uint64_t connection, int ifindex, int fds[DAEMON_HOOK_FDS_MAX])
{
    const struct attached_interface *attached = link_of(connection, ifindex);

    return attached != NULL ? attachments_list_hook_fds(attached, fds) : 0;
}

void policies_close(uint64_t connection, int ifindex)
{
    struct attached_interface *attached = link_of(connection, ifindex);

    if (attached != NULL)
        lift_policy(attached, true);
    follow_needs();
}

void policies_leave(uint64_t connection, int ifindex)
{
    struct attached_interface *attached = link_of(connection, ifindex);

    if (attached != NULL && !attached->policy_in_force) {
        attached->in_use = false;
        in_use--;
    }
    follow_needs();
}

void policies_remove_interface(struct attached_interface *attached)
{
    bool was_needed = attached->in_use || attached->inherited;

    in_use -= attached->in_use;
    attachments_forget(attached);
    lift_policy(attached, false);
    if (attached->marker > 0)
        close(attached->marker);
    attached_remove(attached);
    if (was_needed)
        follow_needs();
}

static uint32_t describe_refusal(int ifindex, const struct interface_entry *entry)
{
    uint32_t now = (uint32_t)(now_milliseconds() * 1000000 >> REFUSAL_TIME_SHIFT);

    if (entry->refused_label == 0 || (int32_t)(now - entry->refused_at) > REFUSAL_RECENT_TICKS)
        return entry->refused_label;
    if (tables_accepts(ifindex, entry->refused_label))
        return entry->refused_label;
    return entry->refused_label | LAST_REFUSED_IS_CURRENT;
}

bool policies_read_counters(int ifindex, struct daemon_answer *answer)
{
    struct interface_entry entry;

    if (!has_ebpf)
        return false;
    answer->limited = tables_limited();
    if (!tables_read_interface(ifindex, &entry))
        return false;
    answer->dropped = entry.dropped;
    answer->lowered = entry.lowered;
    answer->last_refused = describe_refusal(ifindex, &entry);
    return true;
}

bool policies_are_in_use(void)
{
    return in_use > 0;
}

bool policies_have_ebpf(void)
{
    return has_ebpf;
}
