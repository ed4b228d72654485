/*
 * Checks each link's state and routes, and what all links share: MPLS input on lo and on Ethernet
 * interfaces, and the lock in /run.
 */
#include "ctl/doctor/checks.h"
#include "ctl/doctor/findings.h"
#include "kernel-glue/netlink/settings.h"
#include "kernel-glue/state/lock.h"

enum {
    ROUTES_SHOWN = 5,
};

static void examine_input(const char *name, const char *consequence)
{
    if (mpls_input_is_on(name))
        return;
    doctor_finding("MPLS input is off on %s, %s", name, consequence);
    doctor_fix_sysctl("mpls", name, "input", 1);
}

static void examine_interface(const struct interface *interface, const char *consequence)
{
    if (!interface->up) {
        doctor_finding("%s is down, %s", interface->name, consequence);
        doctor_fix("ip link set dev %s up", shell_quote(interface->name).text);
    }
    examine_input(interface->name, consequence);
}

/* The plugin turns input on for its own links only, and cannot know which others need it. */
static void examine_other_interfaces(const struct snapshot *snapshot)
{
    struct vector list = {0};
    struct problem problem;

    interface_list(snapshot->socket, &list, &problem);
    for (size_t i = 0; i < list.count; i++) {
        const struct interface *interface = (const struct interface *)list.items + i;
        struct mpls_link_stats counters;

        if (interface->index == LOOPBACK_INDEX)
            examine_interface(interface, "so Explicit NULL and local pops fail");
        else if (interface->ethernet &&
                 interface_mpls_counters(snapshot->socket, interface->index, &counters) &&
                 counters.rx_dropped > 0)
            examine_input(interface->name, "and labelled packets have been dropped there");
    }
    vector_free(&list);
}

static void examine_lock(const struct snapshot *snapshot)
{
    pid_t holder = registry_stopped_holder(&snapshot->registry);

    if (holder == 0)
        return;
    doctor_finding("pppd %d is stopped, and holds the lock in " REGISTRY_ROOT, holder);
    doctor_fix("kill -CONT %d", holder);
}

void examine_namespace(const struct snapshot *snapshot)
{
    examine_lock(snapshot);
    if (snapshot_has_link_up(snapshot))
        examine_other_interfaces(snapshot);
}

struct label_search {
    uint32_t label;
    int ifindex;
};

static void keep_first_hop(const struct fib_route *found, void *context)
{
    struct label_search *search = context;

    if (found->route.label == search->label)
        search->ifindex = found->route.hops->ifindex;
}

static void print_dead_hop_fix(struct nl_sock *socket, uint32_t label)
{
    struct label_search search = {.label = label};
    struct interface interface;
    struct problem gone;

    /* By a dump: the kernel answers a request for one label only if it has a live next hop. */
    fib_dump(socket, AF_MPLS, ROUTE_PROTOCOL, keep_first_hop, &search, &gone);
    if (!interface_get(socket, search.ifindex, NULL, &interface, &gone))
        return;
    if (interface.up)
        doctor_fix("restore the carrier of %s: see its cable, and the other end", interface.name);
    else
        doctor_fix("ip link set dev %s up", shell_quote(interface.name).text);
}

static void examine_routes(const struct snapshot *snapshot, const struct link_snapshot *link)
{
    const struct route_report *reports = link->routes.items;
    size_t missing = 0, incomplete = 0;
    bool refused = false, shared = false;

    for (size_t i = 0; i < link->routes.count; i++) {
        const char *why = snapshot_why_missing(snapshot, link, &reports[i]);
        char text[ROUTE_TEXT_SIZE];

        if (why == NULL && reports[i].remark == REMARK_INCOMPLETE && ++incomplete <= ROUTES_SHOWN) {
            route_format(&reports[i].route, text);
            doctor_note("%s: route \"%s\" is installed %s", link->interface.name, text,
                        reports[i].reason);
        }
        if (why == NULL || snapshot_is_standby(snapshot, &reports[i]) || ++missing > ROUTES_SHOWN)
            continue;
        if (strstr(why, "reload --all") != NULL)
            shared = true;
        else
            refused |= why == reports[i].reason;
        route_format(&reports[i].route, text);
        doctor_finding("%s: route \"%s\" is not installed: %s", link->interface.name, text, why);
        if (strcmp(why, REASON_DEAD_HOP) == 0)
            print_dead_hop_fix(snapshot->socket, reports[i].route.label);
    }
    if (missing > ROUTES_SHOWN)
        doctor_finding("%s: %zu more routes are not installed", link->interface.name,
                       missing - ROUTES_SHOWN);
    if (missing > 0)
        doctor_fix("%smplscpctl reload %s", refused ? "remove the cause, then: " : "",
                   shared ? "--all" : operand_quote(link->interface.name).text);
}

/* An old refusal is only a note, or one stray packet would fail doctor until the link ends. */
static void examine_refused_label(const struct snapshot *snapshot, const struct link_snapshot *link)
{
    const char *name = link->interface.name, *peer = link->status->peer;
    struct daemon_answer answer;
    struct problem what;
    uint32_t label;

    if (!link->status->filtering)
        return;
    if (!snapshot_ask_daemon(snapshot, link->status, &answer) || answer.last_refused == 0)
        return;
    label = answer.last_refused & LAST_REFUSED_LABEL;
    complain(&what, "%s: the peer%s%s sent label %u, which mpls-accept refused", name,
             peer[0] != '\0' ? " " : "", peer, label);
    if (!(answer.last_refused & LAST_REFUSED_IS_CURRENT)) {
        doctor_note("%s; that was over a minute ago, or the label is accepted now", what.text);
        return;
    }
    doctor_finding("%s", what.text);
    if (label < LABEL_FIRST)
        doctor_fix("correct the peer's routes: label %u is reserved", label);
    else if (strncmp(link->accept, "routes", strlen("routes")) == 0)
        doctor_fix("correct the peer's routes; or add a route for label %u to this link's route "
                   "file, then: mplscpctl reload %s",
                   label, operand_quote(name).text);
    else
        doctor_fix("correct the peer's routes; or add %u to this link's mpls-accept, and start "
                   "its pppd anew",
                   label);
}

void examine_link(const struct snapshot *snapshot, const struct link_snapshot *link)
{
    const struct link_status *status = link->status;
    const char *name = link->interface.name;

    if (!link->readable) {
        doctor_finding("%s: its routes cannot be examined: %s", name, link->trouble.text);
        doctor_fix("remove the cause; to end that pppd: kill %d", status->pid);
    }
    if (process_is_stopped(status->pid) &&
        status->pid != registry_stopped_holder(&snapshot->registry)) {
        doctor_finding("%s: its pppd, %d, is stopped", name, status->pid);
        doctor_fix("kill -CONT %d", status->pid);
    }
    if (status->failed && status->caller_needs_no_mpls) {
        doctor_note("%s: the caller %s has no MPLS: %s", name, status->peer, status->reason);
    } else if (status->failed) {
        doctor_finding("%s carries no MPLS: %s", name, status->reason);
        doctor_fix("%s, then redial: kill -HUP %d",
                   status->rejected ? "the peer rejected it; turn MPLS on there, or set nompls here"
                                    : "remove the cause",
                   status->pid);
    }
    if (status->retrying) {
        doctor_finding("%s %s: %s", name,
                       status->up ? "cannot apply a change or a repair" : "carries no MPLS yet",
                       status->reason);
        doctor_fix("remove the cause; pppd retries by itself, or at once on: mplscpctl reload %s",
                   operand_quote(name).text);
    }
    if (!status->up)
        return;
    examine_interface(&link->interface, "so the peer's labelled packets are dropped");
    examine_routes(snapshot, link);
    examine_refused_label(snapshot, link);
    if (status->dial_in && !status->filtering &&
        !accept_report_is_given(&snapshot->registry, link->entry->id)) {
        doctor_finding("%s: the dial-in peer %s may use any label, even another customer's", name,
                       status->peer);
        doctor_fix("add \"mpls-accept routes\" to its pppd options, then redial: kill -HUP %d",
                   status->pid);
    }
}
