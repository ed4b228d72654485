#include "daemon/policies.h"

#include <unistd.h>

#include "daemon/attachments.h"
#include "daemon/bpf/tables.h"
#include "daemon/helper.h"
#include "daemon/labels.h"

enum {
    GENERATIONS = (1 << (32 - LABEL_BITS)) - 1, /* 0 is that of an empty cache */
};

static bool has_ebpf;
static struct problem why_not;
static struct nl_sock *requests;
static size_t in_use, policy_in_force, marking, served;

void policies_start(struct nl_sock *socket, uint64_t namespace,
                    void (*fault_changed)(const struct port *port))
{
    requests = socket;
    has_ebpf = tables_open(namespace, &why_not) && program_fd(PROGRAM_LAST_HOP, &why_not) >= 0 &&
               attachments_start(socket, fault_changed, &why_not);
    if (has_ebpf)
        labels_start(socket);
}

/* From the kernel, not from the registry: somebody may have removed that. */
void policies_note_inherited(void)
{
    struct vector entries = {0};
    struct registry registry;
    struct problem ignored;
    struct port *port;

    if (!has_ebpf || hooks_have_tcx() || !filter_is_attached(requests, LOOPBACK_INDEX, EGRESS))
        return;
    for (size_t i = 0; (port = port_at(i)) != NULL; i++)
        port->inherited = port->interface.ppp;
    if (registry_open(&registry, &ignored))
        registry_list(&registry, NULL, &entries, &ignored);
    for (size_t i = 0; i < entries.count; i++) {
        const struct registry_entry *entry = (const struct registry_entry *)entries.items + i;

        port = port_find(entry->status.ifindex);
        if (port != NULL && entry->alive && !entry->status.uses_daemon)
            port->inherited = false;
    }
    vector_free(&entries);
    registry_close(&registry);
}

/* tc filters outlive their process. Keep them while a link has not yet reconnected. */
static bool any_port_awaits_pppd(void)
{
    const struct port *port;

    for (size_t i = 0; (port = port_at(i)) != NULL; i++)
        if (port_awaits_pppd(port))
            return true;
    return false;
}

static bool last_hop_is_in_place(void)
{
    const struct port *loopback = port_find(LOOPBACK_INDEX);

    return loopback->hooks[EGRESS].program != PROGRAM_NONE && loopback->faults[EGRESS] == NULL;
}

static void follow_needs(void)
{
    if (!has_ebpf)
        return;
    attachments_set_needs((struct needs){
        .last_hop = hooks_have_tcx() ? in_use > 0 : policy_in_force > 0 || any_port_awaits_pppd(),
        .classes = marking > 0,
        .watch = served > 0,
    });
    helper_allow_detours(last_hop_is_in_place());
}

void policies_follow_port(struct port *port)
{
    attachments_settle(port);
    if (port->inherited && !port->is_link)
        follow_needs();
    if (has_ebpf && port->interface.index == LOOPBACK_INDEX)
        helper_allow_detours(last_hop_is_in_place());
}

void policies_count_served(bool one_more)
{
    served = one_more ? served + 1 : served - 1;
    if (served == 0)
        helper_stop();
    follow_needs();
}

static struct port *find_link(uint64_t connection, int ifindex, struct problem *problem)
{
    struct port *port = has_ebpf ? port_find(ifindex) : NULL;

    if (!has_ebpf)
        *problem = why_not;
    else if (port == NULL || !port->interface.ppp)
        complain(problem, "mplscpd knows no PPP interface with the index %d", ifindex);
    else if (connection < port->connection)
        complain(problem, "a newer connection has sent the policy of %s", port->interface.name);
    else
        return port;
    return NULL;
}

static void adopt(struct port *port, uint64_t connection, const struct policy_terms *terms)
{
    in_use += !port->in_use;
    port->in_use = true;
    port->connection = connection;
    port->is_link = true;
    port->link_program = attachments_link_program(terms);
}

void policies_prepare(uint64_t connection, const struct daemon_request *request)
{
    struct problem reported_with_policy;
    struct port *port = find_link(connection, request->ifindex, &reported_with_policy);

    if (port == NULL || port->policy_in_force || !hooks_have_tcx())
        return;
    adopt(port, connection, &request->terms);
    follow_needs();
    attachments_settle(port);
}

static bool marks_classes(const struct policy_terms *terms)
{
    return (terms->flags & POLICY_KEEPS_CLASS) || terms->pushed_class != 0;
}

/* NULL for a link that is not Opened. */
static void set_terms(struct port *port, const struct policy_terms *terms)
{
    unsigned int before = port->terms.flags;

    policy_in_force -= port->policy_in_force;
    marking -= marks_classes(&port->terms);
    port->policy_in_force = terms != NULL;
    port->terms = terms != NULL ? *terms : (struct policy_terms){0};
    policy_in_force += port->policy_in_force;
    marking += marks_classes(&port->terms);
    if ((before ^ port->terms.flags) & POLICY_SERVED)
        labels_follow_port(port);
}

static bool set_accepted(struct port *port, struct vector *ranges, struct problem *problem)
{
    bool done = tables_set_accepted(port->interface.index, &port->accepted, ranges, problem);

    port->generation = port->generation % GENERATIONS + 1;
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

static bool take_accept_list(struct port *port, const struct daemon_request *request,
                             const struct vector *lists, struct problem *problem)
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
    return set_accepted(port, &ranges, problem);
}

static bool attach_programs(struct port *port, struct daemon_answer *answer,
                            struct problem *problem)
{
    const struct port *loopback = port_find(LOOPBACK_INDEX), *faulty;
    struct problem why;

    follow_needs();
    attachments_settle(port);
    attachments_follow_labels();
    faulty = attachments_retry();
    if (loopback->faults[EGRESS] != NULL) {
        answer->refusal = loopback->fault_may_pass ? REFUSAL_MAY_PASS : 0;
        return complain(problem, "on lo, %s", loopback->faults[EGRESS]);
    }
    if (port->faults[INGRESS] != NULL) {
        answer->refusal = port->fault_may_pass ? REFUSAL_MAY_PASS : 0;
        return complain(problem, "%s", port->faults[INGRESS]);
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

static bool put_into_force(struct port *port, uint64_t connection,
                           const struct daemon_request *request, const struct vector *lists,
                           struct daemon_answer *answer, struct problem *problem)
{
    unsigned int flags = request->terms.flags;
    size_t count;
    const struct stated_label *labels = labels_of(request, lists, &count);
    bool attached;

    if (!take_accept_list(port, request, lists, problem)) {
        attachments_settle(port); /* which drops what the program has cached meanwhile */
        answer->refusal = REFUSAL_KEEPS_PROGRAMS | REFUSAL_MAY_PASS;
        return false;
    }
    adopt(port, connection, &request->terms);
    set_terms(port, &request->terms);
    labels_take_stated(labels, count);
    attached = attach_programs(port, answer, problem);
    /* Anyone can delete a tc filter, but not a tcx link. */
    if (!attached && hooks_have_tcx())
        answer->refusal |= REFUSAL_KEEPS_PROGRAMS;
    helper_set_link(request->ifindex, &(struct helper_link){
                                          .ifindex = request->ifindex,
                                          .served = (flags & POLICY_SERVED) != 0,
                                          .pops_return = attached,
                                          .keeps_class = (flags & POLICY_KEEPS_CLASS) != 0,
                                          .echo = (flags & POLICY_ECHO) != 0,
                                      });
    return attached;
}

void policies_open(uint64_t connection, const struct daemon_request *request,
                   const struct vector *lists, struct daemon_answer *answer)
{
    struct problem why;
    struct port *port = find_link(connection, request->ifindex, &why);

    answer->lacks_ebpf = !has_ebpf;
    if (port == NULL || !put_into_force(port, connection, request, lists, answer, &why))
        STATUS_SET(answer->fault, why.text);
}

static void close_port(struct port *port, bool is_there)
{
    struct problem cannot_fail;

    if (!port->policy_in_force)
        return;
    set_terms(port, NULL);
    if (is_there)
        attachments_settle(port);
    set_accepted(port, &(struct vector){0}, &cannot_fail);
    helper_set_link(port->interface.index, NULL);
}

/* Another interface may have taken the index since. */
static struct port *port_of(uint64_t connection, int ifindex)
{
    struct port *port = port_find(ifindex);

    return port != NULL && port->in_use && port->connection == connection ? port : NULL;
}

size_t policies_list_holds(uint64_t connection, int ifindex, int fds[DAEMON_HOLDS_MAX])
{
    const struct port *port = port_of(connection, ifindex);

    return port != NULL ? attachments_list_holds(port, fds) : 0;
}

void policies_close(uint64_t connection, int ifindex)
{
    struct port *port = port_of(connection, ifindex);

    if (port != NULL)
        close_port(port, true);
    follow_needs();
}

void policies_leave(uint64_t connection, int ifindex)
{
    struct port *port = port_of(connection, ifindex);

    if (port != NULL && !port->policy_in_force) {
        port->in_use = false;
        in_use--;
    }
    follow_needs();
}

void policies_remove_port(struct port *port)
{
    bool was_needed = port->in_use || port->inherited;

    in_use -= port->in_use;
    attachments_forget(port);
    close_port(port, false);
    if (port->marker > 0)
        close(port->marker);
    port_remove(port);
    if (was_needed)
        follow_needs();
}

bool policies_read_counters(int ifindex, struct daemon_answer *answer)
{
    struct port_entry entry;

    if (!has_ebpf)
        return false;
    answer->limited = tables_limited();
    if (!tables_read_port(ifindex, &entry))
        return false;
    answer->dropped = entry.dropped;
    answer->lowered = entry.lowered;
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
