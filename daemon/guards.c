#include "daemon/guards.h"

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
static size_t owned, guarded, marking, served;

void guards_start(struct nl_sock *socket, uint64_t namespace,
                  void (*fault_changed)(const struct port *port))
{
    has_ebpf = tables_open(namespace, &why_not) && program_fd(PROGRAM_LAST_HOP, &why_not) >= 0 &&
               attachments_start(socket, fault_changed, &why_not);
    if (has_ebpf)
        labels_start(socket);
}

/* A filter is nobody's to hold, so it must stay for a link that has not come over to us yet. */
static bool others_are_guarded(void)
{
    struct vector entries = {0};
    struct registry registry;
    struct problem ignored;
    bool any = false;

    if (registry_open(&registry, &ignored))
        registry_list(&registry, NULL, &entries, &ignored);
    for (size_t i = 0; i < entries.count; i++) {
        const struct registry_entry *entry = (const struct registry_entry *)entries.items + i;
        const struct port *port = port_find(entry->status.ifindex);

        any |= entry->alive && entry->status.guarded && port != NULL && !port->is_link;
    }
    vector_free(&entries);
    registry_close(&registry);
    return any;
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
        .last_hop = hooks_have_tcx() ? owned > 0 : guarded > 0 || others_are_guarded(),
        .classes = marking > 0,
        .watch = served > 0,
    });
    helper_allow_detours(last_hop_is_in_place());
}

void guards_follow_port(struct port *port)
{
    attachments_settle(port);
    if (has_ebpf && port->interface.index == LOOPBACK_INDEX)
        helper_allow_detours(last_hop_is_in_place());
}

void guards_count_served(bool one_more)
{
    served = one_more ? served + 1 : served - 1;
    if (served == 0)
        helper_stop();
    follow_needs();
}

static struct port *adopt(const void *owner, const struct daemon_request *request)
{
    struct port *port = has_ebpf ? port_find(request->ifindex) : NULL;

    if (port == NULL || !port->interface.ppp)
        return NULL;
    owned += port->owner == NULL;
    port->owner = owner;
    port->is_link = true;
    port->link_program = attachments_link_program(&request->terms);
    return port;
}

void guards_prepare(const void *owner, const struct daemon_request *request)
{
    struct port *port = has_ebpf && hooks_have_tcx() ? adopt(owner, request) : NULL;

    if (port == NULL)
        return;
    follow_needs();
    attachments_settle(port);
}

static bool marks_classes(const struct guard_terms *terms)
{
    return (terms->flags & GUARD_KEEPS_CLASS) || terms->pushed_class != 0;
}

/* NULL for a link that is not Opened. */
static void set_terms(struct port *port, const struct guard_terms *terms)
{
    unsigned int before = port->terms.flags;

    guarded -= port->guarded;
    marking -= marks_classes(&port->terms);
    port->guarded = terms != NULL;
    port->terms = terms != NULL ? *terms : (struct guard_terms){0};
    guarded += port->guarded;
    marking += marks_classes(&port->terms);
    if ((before ^ port->terms.flags) & GUARD_SERVED)
        labels_follow_port(port);
}

static bool set_accepted(struct port *port, struct vector *ranges, struct problem *problem)
{
    bool done = tables_set_accepted(port->interface.index, &port->accepted, ranges, problem);

    port->generation = port->generation % GENERATIONS + 1;
    done = done && (!ranges->failed || complain(problem, "out of memory"));
    vector_free(ranges);
    return done;
}

static bool take_lists(struct port *port, const struct daemon_request *request,
                       const struct vector *lists, struct problem *problem)
{
    const struct label_range *stated = lists->items;
    const struct stated_label *labels;
    struct vector ranges = {0};
    size_t count;

    if (request->range_count > lists->count / sizeof(*stated))
        return complain(problem, "mplscpd has not had the link's lists");
    labels = (const struct stated_label *)(stated + request->range_count);
    count = (lists->count - request->range_count * sizeof(*stated)) / sizeof(*labels);
    labels_take_stated(labels, count);
    for (size_t i = 0; i < request->range_count; i++)
        if (stated[i].first <= stated[i].last && stated[i].last <= LABEL_LAST)
            vector_add(&ranges, &stated[i], sizeof(*stated));
    for (size_t i = 0; i < count && (request->terms.flags & GUARD_ACCEPTS_OWN_ROUTES); i++)
        if (labels[i].label <= LABEL_LAST)
            vector_add(&ranges, &(struct label_range){labels[i].label, labels[i].label},
                       sizeof(*stated));
    return set_accepted(port, &ranges, problem);
}

static bool put_into_force(struct port *port, const struct daemon_request *request,
                           const struct vector *lists, struct daemon_answer *answer,
                           struct problem *problem)
{
    const struct port *loopback = port_find(LOOPBACK_INDEX), *faulty;
    struct problem why;

    set_terms(port, &request->terms);
    if (!take_lists(port, request, lists, problem))
        return false;
    follow_needs();
    attachments_settle(port);
    faulty = attachments_retry();
    if (loopback->faults[EGRESS] != NULL)
        return complain(problem, "on lo, %s", loopback->faults[EGRESS]);
    if (port->faults[INGRESS] != NULL)
        return complain(problem, "%s", port->faults[INGRESS]);
    if (faulty != NULL) {
        complain(&why, "on %s, %s", faulty->interface.name,
                 faulty->faults[faulty->faults[EGRESS] != NULL ? EGRESS : INGRESS]);
        STATUS_SET(answer->class_fault, why.text);
    }
    return true;
}

const struct port *guards_open(const void *owner, const struct daemon_request *request,
                               const struct vector *lists, struct daemon_answer *answer)
{
    struct port *port = adopt(owner, request);
    unsigned int flags = request->terms.flags;
    struct problem why = why_not;
    bool in_force = port != NULL && put_into_force(port, request, lists, answer, &why);

    answer->lacks_ebpf = !has_ebpf;
    if (port != NULL)
        helper_set_link(request->ifindex, &(struct helper_link){
                                              .ifindex = request->ifindex,
                                              .served = (flags & GUARD_SERVED) != 0,
                                              .pops_return = in_force,
                                              .keeps_class = (flags & GUARD_KEEPS_CLASS) != 0,
                                              .echo = (flags & GUARD_ECHO) != 0,
                                          });
    else if (has_ebpf)
        complain(&why, "mplscpd knows no PPP interface with the index %d", request->ifindex);
    if (in_force)
        return port;
    STATUS_SET(answer->fault, why.text);
    return NULL;
}

static void close_port(struct port *port, bool is_there)
{
    struct problem cannot_fail;

    if (!port->guarded)
        return;
    set_terms(port, NULL);
    if (is_there)
        attachments_settle(port);
    set_accepted(port, &(struct vector){0}, &cannot_fail);
    helper_set_link(port->interface.index, NULL);
}

/* Another interface may have taken the index since. */
static struct port *port_of(const void *owner, int ifindex)
{
    struct port *port = port_find(ifindex);

    return port != NULL && port->owner == owner ? port : NULL;
}

void guards_close(const void *owner, int ifindex)
{
    struct port *port = port_of(owner, ifindex);

    if (port != NULL)
        close_port(port, true);
    follow_needs();
}

void guards_leave(const void *owner, int ifindex)
{
    struct port *port = port_of(owner, ifindex);

    if (port != NULL) {
        port->owner = NULL;
        owned--;
        close_port(port, true);
    }
    follow_needs();
}

void guards_remove_port(struct port *port)
{
    bool was_needed = port->owner != NULL;

    owned -= port->owner != NULL;
    attachments_forget(port);
    close_port(port, false);
    if (port->marker > 0)
        close(port->marker);
    port_remove(port);
    if (was_needed)
        follow_needs();
}

bool guards_read_counters(int ifindex, struct daemon_answer *answer)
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

bool guards_use_filters(void)
{
    return has_ebpf && !hooks_have_tcx();
}

bool guards_have_ebpf(void)
{
    return has_ebpf;
}
