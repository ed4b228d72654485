/*
 * Reads each link's status, routes and accept list from the files that its pppd keeps in /run, and
 * compares the routes with the kernel's. It takes no lock and sends pppd nothing, so it needs no
 * privileges and works while a pppd is stopped.
 */
#include "ctl/snapshot.h"

#include <poll.h>
#include <unistd.h>

#include "ctl/commands.h"

enum {
    DAEMON_WAIT_MS = 5000,
};

static int compare_links(const void *a, const void *b)
{
    return strverscmp(((const struct link_snapshot *)a)->interface.name,
                      ((const struct link_snapshot *)b)->interface.name);
}

/* Returns false for a link of an earlier release whose interface has gone. */
static bool find_interface(const struct snapshot *snapshot, const struct registry_entry *entry,
                           struct link_snapshot *link)
{
    struct problem gone;

    interface_get(snapshot->socket, entry->status.ifindex, NULL, &link->interface, &gone);
    link->away = entry->status.away || !interface_is_local_ppp(&link->interface);
    if (link->away) {
        link->interface = (struct interface){0};
        memcpy(link->interface.name, entry->status.interface, sizeof(link->interface.name) - 1);
    }
    return !link->away || entry->status.uses_daemon;
}

/* Either name may be NULL, for any. The registry has the peer's name in its printable form. */
static void add_links(struct snapshot *snapshot, const char *interface, const char *peer)
{
    for (size_t i = 0; i < snapshot->ownership.entries.count; i++) {
        const struct registry_entry *entry = ownership_neighbour(&snapshot->ownership, i);
        struct link_snapshot *link = &snapshot->links[snapshot->count];

        if (entry == NULL || (peer != NULL && strcmp(peer, entry->status.peer) != 0))
            continue;
        if (!find_interface(snapshot, entry, link))
            continue;
        if (interface != NULL && strcmp(interface, link->interface.name) != 0)
            continue;
        link->entry = entry;
        link->status = &entry->status;
        if (accept_report_read(&snapshot->registry, entry->id, link->accept, &link->trouble))
            link->readable =
                route_report_read(&snapshot->registry, entry, &link->routes, &link->trouble);
        snapshot->count++;
    }
}

static bool gather_links(struct snapshot *snapshot, const char *only, struct problem *problem)
{
    struct link_status sought;

    snapshot->links = calloc(snapshot->ownership.entries.count + 1, sizeof(*snapshot->links));
    if (snapshot->links == NULL)
        return complain(problem, "out of memory");
    add_links(snapshot, only, NULL);
    if (snapshot->count == 0 && snapshot->takes_peer_name && only != NULL && only[0] != '\0') {
        STATUS_SET(sought.peer, only);
        add_links(snapshot, NULL, sought.peer);
    }
    qsort(snapshot->links, snapshot->count, sizeof(*snapshot->links), compare_links);
    if (only != NULL && snapshot->count == 0)
        return complain(problem, "no pppd with mplscp.so runs \"%s\" in this network namespace",
                        only);
    return true;
}

static void note_route(const struct fib_route *found, void *context)
{
    struct snapshot *snapshot = context;
    uint64_t key = route_key(&found->route);

    if (!digest_set_has(&snapshot->wanted_keys, key))
        return;
    digest_set_add(&snapshot->present_keys, key);
    digest_set_add(&snapshot->present, route_digest(&found->route));
    if (found->route.family == AF_MPLS && !found->has_live_hop)
        digest_set_add(&snapshot->dead_keys, key);
}

static bool find_routes(struct snapshot *snapshot, struct problem *problem)
{
    for (size_t i = 0; i < snapshot->count; i++) {
        const struct route_report *routes = snapshot->links[i].routes.items;

        for (size_t j = 0; j < snapshot->links[i].routes.count; j++)
            digest_set_add(&snapshot->wanted_keys, routes[j].key);
    }
    if (!fib_dump(snapshot->socket, AF_UNSPEC, ROUTE_PROTOCOL, note_route, snapshot, problem))
        return false;
    /* The whole table may be large: read it only if someone else's route could matter. */
    if (snapshot->present_keys.count < snapshot->wanted_keys.count &&
        !fib_dump(snapshot->socket, AF_UNSPEC, ANY_PROTOCOL, note_route, snapshot, problem))
        return false;
    if (snapshot->wanted_keys.failed || snapshot->present_keys.failed || snapshot->present.failed ||
        snapshot->dead_keys.failed)
        return complain(problem, "out of memory");
    return true;
}

static void read_helper(const struct snapshot *snapshot, const char *name,
                        struct helper_snapshot *helper)
{
    registry_read_locked(&snapshot->registry, name, HELPER_COUNTERS, &helper->counters,
                         sizeof(helper->counters), &helper->runs);
}

struct helper_counters snapshot_helper_counters(const struct snapshot *snapshot)
{
    struct helper_snapshot helper = {0};

    read_helper(snapshot, DAEMON_NAME, &helper);
    return helper.counters;
}

bool snapshot_helper_is_ready(const struct snapshot *snapshot)
{
    struct helper_snapshot helper = {0};

    read_helper(snapshot, DAEMON_NAME, &helper);
    return helper.runs && helper.counters.pid != 0;
}

bool snapshot_ask_daemon(const struct snapshot *snapshot, const struct link_status *link,
                         struct daemon_answer *answer)
{
    const struct daemon_request request = {.kind = REQUEST_COUNTERS, .ifindex = link->ifindex};
    static int patience = DAEMON_WAIT_MS; /* a stopped daemon is waited for only once */
    int fd;

    *answer = (struct daemon_answer){0};
    if (!link->policy_in_force)
        return false;
    fd = daemon_connect(&snapshot->registry, link->daemon_is_of_system);
    if (fd < 0)
        return false;
    if (message_send(fd, &request, sizeof(request), NULL, 0) > 0) {
        if (poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, patience) == 0)
            patience = 0;
    }
    message_receive(fd, answer, sizeof(*answer), NULL, &(size_t){0});
    close(fd);
    return answer->kind == ANSWER_COUNTERS && answer->fault[0] == '\0';
}

static bool take(struct snapshot *snapshot, const char *only, struct problem *problem)
{
    if (!registry_open(&snapshot->registry, problem))
        return false;
    if (!ownership_read(&snapshot->ownership, &snapshot->registry, "", NULL))
        return complain(problem, "%s", snapshot->ownership.problem.text);
    read_helper(snapshot, DAEMON_NAME, &snapshot->helper);
    read_helper(snapshot, HELPER_NAME_IN_EARLIER_RELEASES, &snapshot->old_helper);
    snapshot->socket = netlink_open(problem);
    if (snapshot->socket == NULL)
        return false;
    if (!gather_links(snapshot, only, problem))
        return false;
    return find_routes(snapshot, problem);
}

static bool take_or_report(struct snapshot *snapshot, const char *only, bool takes_peer_name)
{
    struct problem problem;

    *snapshot = (struct snapshot){.takes_peer_name = takes_peer_name};
    if (take(snapshot, only, &problem))
        return true;
    fail("%s", problem.text);
    snapshot_free(snapshot);
    return false;
}

bool snapshot_take(struct snapshot *snapshot, const char *only)
{
    return take_or_report(snapshot, only, false);
}

bool snapshot_take_by_any_name(struct snapshot *snapshot, const char *only)
{
    return take_or_report(snapshot, only, true);
}

void snapshot_free(struct snapshot *snapshot)
{
    for (size_t i = 0; i < snapshot->count; i++)
        route_report_free(&snapshot->links[i].routes);
    free(snapshot->links);
    digest_set_free(&snapshot->wanted_keys);
    digest_set_free(&snapshot->present_keys);
    digest_set_free(&snapshot->present);
    digest_set_free(&snapshot->dead_keys);
    ownership_free(&snapshot->ownership);
    registry_close(&snapshot->registry);
    nl_socket_free(snapshot->socket);
}

bool snapshot_has_link_up(const struct snapshot *snapshot)
{
    for (size_t i = 0; i < snapshot->count; i++)
        if (snapshot->links[i].status->up)
            return true;
    return false;
}

bool snapshot_is_standby(const struct snapshot *snapshot, const struct route_report *route)
{
    return route->remark == REMARK_STANDBY && digest_set_has(&snapshot->present_keys, route->key);
}

const char *snapshot_why_missing(const struct snapshot *snapshot, const struct link_snapshot *link,
                                 const struct route_report *route)
{
    if (digest_set_has(&snapshot->present, route->digest)) {
        if (!link->interface.up && route->route.hop_count == 1 && route->route.hops->over_link)
            return "the interface is down";
        return digest_set_has(&snapshot->dead_keys, route->key) ? REASON_DEAD_HOP : NULL;
    }
    if (route->reason[0] != '\0' && route->remark != REMARK_INCOMPLETE)
        return route->reason;
    if (!link->status->up)
        return "MPLSCP is not up";
    if (digest_set_has(&snapshot->present_keys, route->key))
        return "another route has replaced it";
    return "it has gone from the kernel";
}
