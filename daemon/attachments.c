#include "daemon/attachments.h"

#include <errno.h>
#include <linux/if_ether.h>
#include <unistd.h>

#include "daemon/bpf/tables.h"

enum {
    FEW_PORTS = 32,
    SHARED_HOOKS_MAX = 128, /* on interfaces that are not PPP */
    SHARED_PPP_HOOKS_MAX =
        32, /* on PPP interfaces that are no links; the rest end with the daemon */
};

static struct nl_sock *requests;
static void (*fault_changed)(const struct port *port);
static struct needs needs;
static size_t fault_count;
static int shared_holds[2]; /* a socket pair: written at the first end, held by the second */
static size_t shared_hook_count;
static bool holds_are_queued, holds_are_stale;

bool attachments_start(struct nl_sock *socket, void (*changed)(const struct port *port),
                       struct problem *problem)
{
    if (socketpair(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, shared_holds) != 0)
        return complain(problem, "cannot make a socket: %s", strerror(errno));
    requests = socket;
    fault_changed = changed;
    return true;
}

/* The new ones go in before the old ones come out. */
bool attachments_share_hooks(struct problem *problem)
{
    size_t count = 0, ppp_count = 0;
    int fds[MESSAGE_FDS_MAX];
    const struct port *port;

    if (!holds_are_stale)
        return true;
    for (size_t i = 0; (port = port_at(i)) != NULL; i++) {
        for (enum side side = INGRESS; !port->is_link && side <= EGRESS; side++) {
            if (port->hooks[side].link == 0)
                continue;
            ppp_count += port->interface.ppp;
            if (!port->interface.ppp || ppp_count <= SHARED_PPP_HOOKS_MAX)
                fds[count++] = port->hooks[side].link;
        }
    }
    if (message_send(shared_holds[0], "", 1, fds, count) < 0)
        return complain(problem, "cannot pass the hooks to pppd: %s", strerror(errno));
    if (holds_are_queued)
        recv(shared_holds[1], &(char){0}, 1, MSG_DONTWAIT);
    holds_are_queued = true;
    holds_are_stale = false;
    return true;
}

/*
 * A PPP link that carries no MPLS gets no qdisc of ours, which its scripts would trip over. On an
 * inherited one, the filter for classes would replace the one that has its accept list.
 *
 * Each attachment waits for an RCU grace period. So among many interfaces, only those that take
 * labels in or send them out get the programs, a moment after they start to.
 */
static bool carries_classes(const struct port *port, enum side side)
{
    if (!needs.classes || port->interface.gives_back)
        return false;
    if (port->interface.ppp)
        return port->is_link ? port->policy_in_force : port->input && !port->inherited;
    return port_at(FEW_PORTS) == NULL || (side == INGRESS ? port->input : port->has_labels);
}

static bool restricts(const struct policy_terms *terms)
{
    return (terms->flags & POLICY_RESTRICTED) || terms->highest_class < LABEL_CLASS_MAX;
}

enum program attachments_link_program(const struct policy_terms *terms)
{
    if (terms->highest_class < LABEL_CLASS_MAX || (terms->flags & POLICY_ECHO))
        return PROGRAM_LINK_WITH_OPTIONS;
    return terms->flags & POLICY_RESTRICTED ? PROGRAM_LINK_WITH_LIST : PROGRAM_LINK;
}

static enum program ingress_program(const struct port *port)
{
    /* Each change of a tcx hook stalls rtnetlink, so a link's stays. It lets no label in. */
    if (port->link_program != PROGRAM_NONE)
        return port->policy_in_force || hooks_have_tcx() ? port->link_program : PROGRAM_NONE;
    if (port->interface.vrf_table != 0) /* no labelled packet comes in by one */
        return needs.last_hop && port->has_labels ? PROGRAM_VRF : PROGRAM_NONE;
    if (carries_classes(port, INGRESS))
        return PROGRAM_CLASS_IN;
    if (!needs.watch || !port->input || !hooks_have_tcx() ||
        port->interface.index == LOOPBACK_INDEX)
        return PROGRAM_NONE;
    return port->interface.ethernet ? PROGRAM_WATCH : PROGRAM_CLASS_IN;
}

static enum program egress_program(const struct port *port)
{
    if (port->interface.index != LOOPBACK_INDEX)
        return carries_classes(port, EGRESS) ? PROGRAM_CLASS_OUT : PROGRAM_NONE;
    return !needs.last_hop ? PROGRAM_NONE
           : needs.classes ? PROGRAM_LAST_HOP_WITH_CLASSES
                           : PROGRAM_LAST_HOP;
}

/* A link that has the marker and nothing to refuse can do without a filter. */
static enum filter_manner ingress_manner(const struct port *port)
{
    if (port->terms.flags & POLICY_ECHO)
        return FILTER_BEFORE_ALL;
    return port->policy_in_force && !restricts(&port->terms) ? FILTER_MODEST
                                                             : FILTER_BEFORE_LABELLED;
}

static bool write_entry(const struct port *port, bool hooked, struct problem *problem)
{
    const struct interface *interface = &port->interface;
    unsigned int terms = port->terms.flags;
    /* What passes through lo was judged where it came in. */
    bool input = port->policy_in_force || (port->input && interface->index != LOOPBACK_INDEX);
    struct port_settings settings = {
        .generation = port->generation << LABEL_BITS,
        .mark = (port->policy_in_force ? MARK_LABELLED | MARK_FROM_LINK : 0U) |
                (terms & POLICY_POPS_ON_LO ? MARK_POPS_ON_LO : 0) |
                (terms & POLICY_KEEPS_CLASS ? MARK_KEEPS_CLASS : 0),
        .flags = (uint8_t)((input ? PORT_INPUT : 0) | (hooked ? PORT_HOOKED : 0) |
                           (port->policy_in_force ? PORT_HAS_POLICY : 0) |
                           (interface->ppp ? PORT_PPP : 0) |
                           (terms & POLICY_RESTRICTED ? PORT_RESTRICTED : 0) |
                           (terms & POLICY_SERVED ? PORT_SERVED : 0) |
                           (terms & POLICY_ECHO ? PORT_ECHO : 0)),
        .header_length = interface->ethernet ? ETH_HLEN
                         : interface->ppp    ? 0
                                             : HEADER_VARIES,
        .pushed_class = port->terms.pushed_class,
        .highest_class = port->terms.highest_class,
    };

    if (port->is_link ? port->policy_in_force : input || carries_classes(port, EGRESS))
        return tables_set_port(interface->index, &settings, problem);
    tables_remove_port(interface->index);
    return true;
}

static void set_fault(struct port *port, enum side side, const char *why)
{
    bool had = port->faults[side] != NULL;

    free(port->faults[side]);
    port->faults[side] = why != NULL ? strdup(why) : NULL;
    fault_count = fault_count - had + (port->faults[side] != NULL);
    if (had != (why != NULL))
        fault_changed(port);
}

static bool set_hook(struct port *port, enum side side, enum program program,
                     enum filter_manner manner, struct problem *problem)
{
    struct hook *hook = &port->hooks[side];
    bool had_link = hook->link > 0;
    bool done;

    if (hook->program == PROGRAM_NONE)
        hook->avoids_tcx = shared_hook_count >= SHARED_HOOKS_MAX && !port->interface.ppp &&
                           port->interface.index != LOOPBACK_INDEX;
    done = hook_set(requests, hook, port->interface.index, side, program, manner, problem);
    if (!port->interface.ppp)
        shared_hook_count = shared_hook_count - had_link + (hook->link > 0);
    holds_are_stale |= !port->is_link && had_link != (hook->link > 0);
    return done;
}

static bool set_marker(struct port *port, struct problem *problem)
{
    bool wanted = port->policy_in_force && !hooks_have_tcx();
    int fd = wanted && port->marker == 0 ? hook_open_marker(port->interface.index, problem) : 0;

    if (!wanted && port->marker > 0)
        close(port->marker);
    if (!wanted || fd > 0)
        port->marker = fd;
    return fd >= 0;
}

static void settle(struct port *port)
{
    enum filter_manner manner = ingress_manner(port);
    enum program program = ingress_program(port);
    struct problem why;
    bool done, hooked;

    port->settled_with_labels = port->has_labels;
    errno = 0;
    done = set_hook(port, EGRESS, egress_program(port), FILTER_BEFORE_ALL, &why);
    port->fault_may_pass = !done && error_is_shortage(why.error);
    set_fault(port, EGRESS, done ? NULL : why.text);
    /* The entry comes first, or the link's program would refuse every label meanwhile. */
    done = write_entry(port, program != PROGRAM_NONE, &why) && set_marker(port, &why);
    hooked = done && set_hook(port, INGRESS, program, manner, &why);
    if (done && !hooked)
        done = write_entry(port, false, &why) && manner == FILTER_MODEST && !hooks_have_tcx();
    port->fault_may_pass |= !done && error_is_shortage(why.error);
    set_fault(port, INGRESS, done ? NULL : why.text);
}

void attachments_settle(struct port *port)
{
    struct problem reported_with_next_policy;

    if (requests == NULL)
        return;
    settle(port);
    attachments_share_hooks(&reported_with_next_policy);
}

void attachments_follow_labels(void)
{
    struct port *port;

    for (size_t i = 0; (port = port_at(i)) != NULL; i++)
        if (port->has_labels && !port->settled_with_labels && !port->is_link)
            attachments_settle(port);
}

void attachments_set_needs(struct needs new_needs)
{
    bool ends = needs.last_hop && !new_needs.last_hop;
    struct problem reported_with_next_policy;
    struct port *port;

    if (requests == NULL || memcmp(&needs, &new_needs, sizeof(needs)) == 0)
        return;
    needs = new_needs;
    for (size_t i = 0; (port = port_at(i)) != NULL; i++) {
        if (ingress_program(port) != port->hooks[INGRESS].program ||
            egress_program(port) != port->hooks[EGRESS].program)
            settle(port);
        /* Those of a daemon that was killed. */
        for (enum side side = INGRESS;
             ends && !(hooks_have_tcx() && port->interface.ppp) && side <= EGRESS; side++)
            filter_detach(requests, port->interface.index, side);
    }
    attachments_share_hooks(&reported_with_next_policy);
}

void attachments_forget(struct port *port)
{
    struct problem ignored;

    if (requests == NULL)
        return;
    /* It keeps a tcx hook in another namespace, but no qdisc; and its index may be taken. */
    for (enum side side = INGRESS; side <= EGRESS; side++) {
        if (port->hooks[side].link > 0)
            set_hook(port, side, PROGRAM_NONE, FILTER_MODEST, &ignored);
        set_fault(port, side, NULL);
    }
    tables_remove_port(port->interface.index);
}

const struct port *attachments_retry(void)
{
    const struct port *faulty = NULL;
    struct port *port;

    for (size_t i = 0; fault_count > 0 && (port = port_at(i)) != NULL; i++) {
        if (port->faults[INGRESS] != NULL || port->faults[EGRESS] != NULL)
            attachments_settle(port);
        if (port->faults[EGRESS] != NULL || (port->faults[INGRESS] != NULL && !port->is_link))
            faulty = port;
    }
    return needs.classes ? faulty : NULL;
}

size_t attachments_list_holds(const struct port *link, int fds[DAEMON_HOLDS_MAX])
{
    const int all[] = {shared_holds[1], link->marker > 0 ? link->marker : link->hooks[INGRESS].link,
                       link->hooks[EGRESS].link};
    size_t count = 0;

    for (size_t i = 0; i < COUNT_OF(all); i++)
        if (all[i] > 0)
            fds[count++] = all[i];
    return count;
}
