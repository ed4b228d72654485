/* Netlink lookups with a short-lived cache: see kernel-view.h. */
#include "slowpath/kernel-view.h"

#include "kernel-glue/netlink/settings.h"
#include "kernel-glue/routes/route-plan.h"

enum {
    KNOWN = 8, /* cache slots of each kind, indexed by label or ifindex */
};

static struct nl_sock *requests;
static const struct helper_links *opened;
static struct {
    struct cached_interface interfaces[KNOWN];
    struct label_route routes[KNOWN];
    struct own_address {
        int question[4];
        struct address answer; /* none if the host has none */
    } addresses[KNOWN];
} known;

void view_open(struct nl_sock *socket, const struct helper_links *links)
{
    requests = socket;
    opened = links;
}

void view_start_turn(void)
{
    memset(&known, 0, sizeof(known));
}

const struct cached_interface *view_interface(int ifindex)
{
    struct cached_interface *cached = &known.interfaces[(unsigned int)ifindex % KNOWN];
    struct problem gone;

    if (ifindex != 0 && cached->interface.index == ifindex)
        return cached;
    *cached = (struct cached_interface){0};
    if (ifindex == 0 || !interface_get(requests, ifindex, NULL, &cached->interface, &gone))
        return NULL;
    cached->input = mpls_input_is_on(cached->interface.name);
    if (cached->interface.master != 0 || cached->interface.vrf_table != 0)
        cached->vrf = lookup_vrf(requests, ifindex);
    for (size_t i = 0; cached->interface.ppp && i < opened->count; i++)
        if (opened->links[i].ifindex == ifindex)
            cached->link = opened->links[i];
    return cached;
}

static void add_hop(struct label_route *route, const struct next_hop *hop,
                    const struct cached_interface *cached)
{
    uint32_t room = interface_room(&cached->interface, hop->out.depth);
    enum label_action action = label_action_of(hop, &cached->interface);

    if (route->most_room == 0) {
        route->action = action;
        route->least_room = room;
        route->ifindex = hop->ifindex;
        route->ethernet = cached->interface.ethernet;
        route->keeps_class = cached->link.keeps_class;
        route->out = hop->out;
        route->via = hop->via;
        if (route->via_link.length == 0)
            route->via_link = cached->interface.address; /* as the kernel does */
    }
    if (action != route->action)
        route->action = LABEL_SWAPPED;
    route->by_opened_link |= cached->link.served != 0;
    if (room > route->most_room)
        route->most_room = room;
    if (room < route->least_room)
        route->least_room = room;
}

struct found_label {
    struct route_buffer whole;
    struct link_address via_link;
};

static void keep_route(const struct fib_route *found, void *context)
{
    struct found_label *kept = context;
    struct route route = found->route;

    route.hop_count = route.hop_count < ROUTE_HOPS_MAX ? route.hop_count : ROUTE_HOPS_MAX;
    route_buffer_fill(&kept->whole, &route);
    kept->via_link = found->link_vias[0];
}

static void find_route(uint32_t label, struct label_route *route)
{
    /* The kernel has routes for Explicit NULL, but does not tell of them. */
    struct found_label found = {
        .whole = {.route.hop_count = label == LABEL_IPV4_NULL || label == LABEL_IPV6_NULL,
                  .hops[0].ifindex = LOOPBACK_INDEX}};

    *route = (struct label_route){.label = label};
    if (label >= LABEL_FIRST)
        fib_find_label(requests, label, keep_route, &found);
    for (size_t i = 0; i < found.whole.route.hop_count; i++) {
        const struct next_hop *hop = &found.whole.hops[i];
        const struct cached_interface *cached = view_interface(hop->ifindex);

        if (cached == NULL || interface_room(&cached->interface, hop->out.depth) == 0 ||
            (hop->ifindex == LOOPBACK_INDEX && found.whole.route.hop_count > 1))
            continue;
        if (i == 0)
            route->via_link = found.via_link;
        add_hop(route, hop, cached);
    }
}

bool view_route(uint32_t label, struct label_route *route)
{
    struct label_route *place = &known.routes[label % KNOWN];

    if (place->label != label || place->most_room == 0)
        find_route(label, place);
    *route = *place;
    return route->most_room > 0;
}

int view_vrf_of(int ifindex)
{
    const struct cached_interface *cached = view_interface(ifindex);

    return cached != NULL ? cached->vrf : 0;
}

bool view_own_address(int family, int vrf, int in_ifindex, int out_ifindex, struct address *address)
{
    struct own_address asked = {.question = {family, vrf, in_ifindex, out_ifindex}};
    struct own_address *place = &known.addresses[(unsigned int)in_ifindex % KNOWN];

    if (memcmp(place->question, asked.question, sizeof(asked.question)) != 0) {
        lookup_own_address(requests, family, vrf, in_ifindex, out_ifindex, &asked.answer);
        *place = asked;
    }
    *address = place->answer;
    return address->family != AF_UNSPEC;
}

size_t view_downstreams(uint32_t label, struct downstream *hops)
{
    struct found_label found = {0};
    size_t count = 0;

    fib_find_label(requests, label, keep_route, &found);
    for (size_t i = 0; i < found.whole.route.hop_count && count < ECHO_MAPPINGS_MAX; i++) {
        const struct next_hop *hop = &found.whole.hops[i];
        const struct cached_interface *cached = view_interface(hop->ifindex);

        if (cached != NULL && interface_room(&cached->interface, hop->out.depth) > 0)
            hops[count++] = lookup_downstream(requests, hop, &cached->interface);
    }
    return count;
}

struct reach view_reach(int vrf, const struct address *prefix, uint32_t length)
{
    struct found_route found;

    lookup_prefix(requests, vrf, &(struct address){0}, prefix, length, &found);
    return found.reach;
}

bool view_admits(int ifindex, const struct address *source, const struct address *destination)
{
    return lookup_admits(requests, ifindex, source, destination);
}
