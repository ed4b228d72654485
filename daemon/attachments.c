#include "daemon/attachments.h"

#include <errno.h>
#include <linux/if_ether.h>
#include <unistd.h>

#include "daemon/bpf/tables.h"

enum {
    FEW_INTERFACES = 32,
    SHARED_HOOKS_MAX = 128, /* on interfaces that are not PPP */
    /* On PPP interfaces without the plugin. Any further ones detach when the daemon ends. */
    SHARED_PPP_HOOKS_MAX = 32,
};

static struct nl_sock *requests;
static void (*fault_changed)(const struct attached_interface *attached);
static struct needs needs;
static size_t fault_count;
static int shared_hook_fds[2]; /* a socket pair: mplscpd writes to [0], each pppd gets [1] */
static size_t shared_hook_count;
static bool hook_fds_are_queued, hook_fds_are_stale;

bool attachments_start(struct nl_sock *socket,
                       void (*changed)(const struct attached_interface *attached),
                       struct problem *problem)
{
    if (socketpair(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, shared_hook_fds) != 0)
        return complain(problem, "cannot make a socket: %s", strerror(errno));
    requests = socket;
    fault_changed = changed;
    return true;
}

/* Queues the new set before it discards the old, so that every hook is always in the queue. */
bool attachments_share_hooks(struct problem *problem)
{
    size_t count = 0, ppp_count = 0;
    int fds[MESSAGE_FDS_MAX];
    const struct attached_interface *attached;

    if (!hook_fds_are_stale)
        return true;
    for (size_t i = 0; (attached = attached_at(i)) != NULL; i++) {
        for (enum side side = INGRESS; !attached->is_link && side <= EGRESS; side++) {
            if (attached->hooks[side].link == 0)
                continue;
            ppp_count += attached->interface.ppp;
            if (!attached->interface.ppp || ppp_count <= SHARED_PPP_HOOKS_MAX)
                fds[count++] = attached->hooks[side].link;
        }
    }
    if (message_send(shared_hook_fds[0], "", 1, fds, count) < 0)
        return complain(problem, "cannot pass the hooks to pppd: %s", strerror(errno));
    if (hook_fds_are_queued)
        recv(shared_hook_fds[1], &(char){0}, 1, MSG_DONTWAIT);
    hook_fds_are_queued = true;
    hook_fds_are_stale = false;
    return true;
}

/*
 * Whether this side of the interface gets a program for traffic classes.
 *
 * A PPP interface that carries no MPLS gets none: our clsact qdisc would make a script's own
 * `tc qdisc add` fail. Nor does an inherited one, where the filter for classes would replace the
 * earlier daemon's filter, which has the accept list.
 *
 * Each attachment waits for an RCU grace period. So in a namespace with many interfaces, only those
 * with MPLS input or a label route get the programs, a moment after they get either.
 */
static bool carries_classes(const struct attached_interface *attached, enum side side)
{
    if (!needs.classes || attached->interface.gives_back)
        return false;
    if (attached->interface.ppp)
        return attached->is_link ? attached->policy_in_force
                                 : attached->input && !attached->inherited;
    return attached_at(FEW_INTERFACES) == NULL ||
           (side == INGRESS ? attached->input : attached->has_labels);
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

static enum program ingress_program(const struct attached_interface *attached)
{
    /*
     * Detaching a tcx link stalls rtnetlink, so a link keeps its program while MPLSCP is closed.
     * With no policy in its map entry, the program drops every labelled packet.
     */
    if (attached->link_program != PROGRAM_NONE)
        return attached->policy_in_force || hooks_have_tcx() ? attached->link_program
                                                             : PROGRAM_NONE;
    if (attached->interface.vrf_table != 0) /* a VRF gets only packets already popped */
        return needs.last_hop && attached->has_labels ? PROGRAM_VRF : PROGRAM_NONE;
    if (carries_classes(attached, INGRESS))
        return PROGRAM_CLASS_IN;
    if (!needs.punts || !attached->input || !hooks_have_tcx() ||
        attached->interface.index == LOOPBACK_INDEX)
        return PROGRAM_NONE;
    return attached->interface.ethernet ? PROGRAM_WATCH : PROGRAM_CLASS_IN;
}

static enum program egress_program(const struct attached_interface *attached)
{
    if (attached->interface.index != LOOPBACK_INDEX)
        return carries_classes(attached, EGRESS) ? PROGRAM_CLASS_OUT : PROGRAM_NONE;
    if (!needs.last_hop)
        return PROGRAM_NONE;
    return needs.classes ? PROGRAM_LAST_HOP_WITH_CLASSES : PROGRAM_LAST_HOP;
}

/* Without tcx, a link that refuses nothing can do with the marker socket alone. */
static enum filter_manner ingress_manner(const struct attached_interface *attached)
{
    if (attached->terms.flags & POLICY_ECHO)
        return FILTER_BEFORE_ALL;
    return attached->policy_in_force && !restricts(&attached->terms) ? FILTER_OPTIONAL
                                                                     : FILTER_BEFORE_LABELLED;
}

static bool write_entry(const struct attached_interface *attached, bool hooked,
                        struct problem *problem)
{
    const struct interface *interface = &attached->interface;
    unsigned int terms = attached->terms.flags;
    /* A packet on lo has been checked already, on the interface by which it arrived. */
    bool input =
        attached->policy_in_force || (attached->input && interface->index != LOOPBACK_INDEX);
    struct interface_settings settings = {
        .generation = attached->generation << LABEL_BITS,
        .mark = (attached->policy_in_force ? MARK_LABELLED | MARK_FROM_LINK : 0U) |
                (terms & POLICY_POPS_ON_LO ? MARK_POPS_ON_LO : 0) |
                (terms & POLICY_KEEPS_CLASS ? MARK_KEEPS_CLASS : 0),
        .flags = (uint8_t)((input ? INTERFACE_INPUT : 0) | (hooked ? INTERFACE_HOOKED : 0) |
                           (attached->policy_in_force ? INTERFACE_HAS_POLICY : 0) |
                           (interface->ppp ? INTERFACE_PPP : 0) |
                           (terms & POLICY_RESTRICTED ? INTERFACE_RESTRICTED : 0) |
                           (terms & POLICY_SERVED ? INTERFACE_SERVED : 0) |
                           (terms & POLICY_ECHO ? INTERFACE_ECHO : 0)),
        .header_length = interface->ethernet ? ETH_HLEN
                         : interface->ppp    ? 0
                                             : HEADER_VARIES,
        .pushed_class = attached->terms.pushed_class,
        .highest_class = attached->terms.highest_class,
    };

    if (attached->is_link ? attached->policy_in_force : input || carries_classes(attached, EGRESS))
        return tables_set_interface(interface->index, &settings, problem);
    tables_remove_interface(interface->index);
    return true;
}

static void set_fault(struct attached_interface *attached, enum side side, const char *why)
{
    bool had = attached->faults[side] != NULL;

    free(attached->faults[side]);
    attached->faults[side] = why != NULL ? strdup(why) : NULL;
    fault_count = fault_count - had + (attached->faults[side] != NULL);
    if (had != (why != NULL))
        fault_changed(attached);
}

static bool set_hook(struct attached_interface *attached, enum side side, enum program program,
                     enum filter_manner manner, struct problem *problem)
{
    struct hook *hook = &attached->hooks[side];
    bool had_link = hook->link > 0;
    bool done;

    if (hook->program == PROGRAM_NONE)
        hook->avoids_tcx = shared_hook_count >= SHARED_HOOKS_MAX && !attached->interface.ppp &&
                           attached->interface.index != LOOPBACK_INDEX;
    done = hook_set(requests, hook, attached->interface.index, side, program, manner, problem);
    if (!attached->interface.ppp)
        shared_hook_count = shared_hook_count - had_link + (hook->link > 0);
    hook_fds_are_stale |= !attached->is_link && had_link != (hook->link > 0);
    return done;
}

static bool set_marker(struct attached_interface *attached, struct problem *problem)
{
    bool wanted = attached->policy_in_force && !hooks_have_tcx();

    if (wanted && attached->marker == 0) {
        int fd = hook_open_marker(attached->interface.index, problem);

        if (fd < 0)
            return false;
        attached->marker = fd;
    } else if (!wanted && attached->marker > 0) {
        close(attached->marker);
        attached->marker = 0;
    }
    return true;
}

static bool update_ingress(struct attached_interface *attached, struct problem *problem)
{
    enum filter_manner manner = ingress_manner(attached);
    enum program program = ingress_program(attached);

    /* The map entry comes first, or the link's program would drop every label meanwhile. */
    if (!write_entry(attached, program != PROGRAM_NONE, problem))
        return false;
    if (!set_marker(attached, problem))
        return false;
    if (set_hook(attached, INGRESS, program, manner, problem))
        return true;
    if (!write_entry(attached, false, problem))
        return false;
    return manner == FILTER_OPTIONAL && !hooks_have_tcx();
}

static void update(struct attached_interface *attached)
{
    struct problem why;
    bool done;

    attached->updated_with_labels = attached->has_labels;
    errno = 0;
    done = set_hook(attached, EGRESS, egress_program(attached), FILTER_BEFORE_ALL, &why);
    attached->fault_is_transient = !done && error_is_shortage(why.error);
    set_fault(attached, EGRESS, done ? NULL : why.text);
    done = update_ingress(attached, &why);
    attached->fault_is_transient |= !done && error_is_shortage(why.error);
    set_fault(attached, INGRESS, done ? NULL : why.text);
}

void attachments_update(struct attached_interface *attached)
{
    struct problem reported_with_next_policy;

    if (requests == NULL)
        return;
    update(attached);
    attachments_share_hooks(&reported_with_next_policy);
}

void attachments_follow_labels(void)
{
    struct attached_interface *attached;

    for (size_t i = 0; (attached = attached_at(i)) != NULL; i++)
        if (attached->has_labels && !attached->updated_with_labels && !attached->is_link)
            attachments_update(attached);
}

void attachments_set_needs(struct needs new_needs)
{
    bool ends = needs.last_hop && !new_needs.last_hop;
    struct problem reported_with_next_policy;
    struct attached_interface *attached;

    if (requests == NULL || memcmp(&needs, &new_needs, sizeof(needs)) == 0)
        return;
    needs = new_needs;
    for (size_t i = 0; (attached = attached_at(i)) != NULL; i++) {
        if (ingress_program(attached) != attached->hooks[INGRESS].program ||
            egress_program(attached) != attached->hooks[EGRESS].program)
            update(attached);
        /* With the last link, also remove any tc filters that a killed daemon has left. */
        for (enum side side = INGRESS;
             ends && !(hooks_have_tcx() && attached->interface.ppp) && side <= EGRESS; side++)
            filter_detach(requests, attached->interface.index, side);
    }
    attachments_share_hooks(&reported_with_next_policy);
}

void attachments_forget(struct attached_interface *attached)
{
    struct problem ignored;

    if (requests == NULL)
        return;
    /*
     * An interface that has moved to another namespace keeps its tcx links, so detach those. It has
     * lost its qdisc, and another interface may have its index by now, so send no tc request.
     */
    for (enum side side = INGRESS; side <= EGRESS; side++) {
        if (attached->hooks[side].link > 0)
            set_hook(attached, side, PROGRAM_NONE, FILTER_OPTIONAL, &ignored);
        set_fault(attached, side, NULL);
    }
    tables_remove_interface(attached->interface.index);
}

const struct attached_interface *attachments_retry(void)
{
    const struct attached_interface *faulty = NULL;
    struct attached_interface *attached;

    for (size_t i = 0; fault_count > 0 && (attached = attached_at(i)) != NULL; i++) {
        if (attached->faults[INGRESS] != NULL || attached->faults[EGRESS] != NULL)
            attachments_update(attached);
        if (attached->faults[EGRESS] != NULL ||
            (attached->faults[INGRESS] != NULL && !attached->is_link))
            faulty = attached;
    }
    return needs.classes ? faulty : NULL;
}

size_t attachments_list_hook_fds(const struct attached_interface *link,
                                 int fds[DAEMON_HOOK_FDS_MAX])
{
    const int all[] = {shared_hook_fds[1],
                       link->marker > 0 ? link->marker : link->hooks[INGRESS].link,
                       link->hooks[EGRESS].link};
    size_t count = 0;

    for (size_t i = 0; i < COUNT_OF(all); i++)
        if (all[i] > 0)
            fds[count++] = all[i];
    return count;
}
