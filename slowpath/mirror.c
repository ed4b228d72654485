#include "slowpath/mirror.h"

#include <linux/netconf.h>

#include "kernel-glue/netlink/fib.h"

static int compare_ports(const void *a, const void *b)
{
    return ((const struct port *)a)->interface.index - ((const struct port *)b)->interface.index;
}

static int compare_routes(const void *a, const void *b)
{
    return (int)((const struct label_route *)a)->label -
           (int)((const struct label_route *)b)->label;
}

static struct port *find_port(const struct mirror *mirror, int ifindex)
{
    struct port key = {.interface.index = ifindex};

    if (mirror->ports.count == 0)
        return NULL;
    return bsearch(&key, mirror->ports.items, mirror->ports.count, sizeof(key), compare_ports);
}

const struct port *mirror_port(const struct mirror *mirror, int ifindex)
{
    return find_port(mirror, ifindex);
}

const struct label_route *mirror_route(const struct mirror *mirror, uint32_t label)
{
    struct label_route key = {.label = label};

    if (mirror->routes.count == 0)
        return NULL;
    return bsearch(&key, mirror->routes.items, mirror->routes.count, sizeof(key), compare_routes);
}

bool mirror_own_address(const struct mirror *mirror, int family, int in_ifindex, int out_ifindex,
                        struct address *address)
{
    const struct interface_address *own = mirror->addresses.items;
    int best = 0;

    for (size_t i = 0; i < mirror->addresses.count; i++) {
        int rank = own[i].ifindex == in_ifindex       ? 4
                   : own[i].ifindex == LOOPBACK_INDEX ? 3
                   : own[i].ifindex == out_ifindex    ? 2
                                                      : 1;

        if (own[i].address.family == family && rank > best) {
            best = rank;
            *address = own[i].address;
        }
    }
    return best > 0;
}

static void add_port(const struct interface *interface, void *context)
{
    struct mirror *mirror = context;
    struct port port = {.interface = *interface};

    vector_add(&mirror->ports, &port, sizeof(port));
}

static void note_input(struct nlmsghdr *message, void *mirror)
{
    int header = sizeof(struct netconfmsg);
    struct port *port =
        find_port(mirror, (int)netlink_u32(nlmsg_find_attr(message, header, NETCONFA_IFINDEX)));

    if (port != NULL && netlink_u32(nlmsg_find_attr(message, header, NETCONFA_INPUT)) != 0)
        port->input = true;
}

static bool read_ports(struct mirror *mirror, struct nl_sock *socket, const struct vector *opened,
                       struct problem *problem)
{
    struct netconfmsg header = {.ncm_family = AF_MPLS};

    if (!interface_dump(socket, add_port, mirror, problem))
        return false;
    if (mirror->ports.count > 0)
        qsort(mirror->ports.items, mirror->ports.count, sizeof(struct port), compare_ports);
    for (size_t i = 0; i < opened->count; i++) {
        struct port *port = find_port(mirror, ((const int *)opened->items)[i]);

        if (port != NULL)
            port->opened = true;
    }
    return netlink_ask(socket, netlink_message(RTM_GETNETCONF, NLM_F_DUMP, &header, sizeof(header)),
                       note_input, mirror, problem) == 0;
}

static void merge_hop(struct label_route *route, const struct label_route *hop)
{
    route->by_opened_link |= hop->by_opened_link;
    if (hop->most_room > route->most_room)
        route->most_room = hop->most_room;
    if (hop->least_room < route->least_room)
        route->least_room = hop->least_room;
}

/* The kernel lists labels in order, and the next hops of one label together. */
static void add_hop(const struct fib_route *found, void *context)
{
    struct mirror *mirror = context;
    struct label_route *routes = mirror->routes.items;
    const struct port *port = find_port(mirror, found->ifindex);
    uint32_t pushed = found->route.out.depth * LABEL_ENTRY_SIZE;
    struct label_route hop = {
        .label = found->route.label,
        .local = found->ifindex == LOOPBACK_INDEX,
        .ifindex = found->ifindex,
        .out = found->route.out,
        .via = found->route.via,
        .via_link = found->via_link,
    };

    /*
     * A swap onto lo is left out. Were we to hand such a packet back to the
     * kernel, it would meet further lookups without the mpls-accept tag.
     */
    if (port == NULL || found->dead || port->interface.mtu <= pushed ||
        (hop.local && (pushed > 0 || found->multipath)))
        return;
    hop.by_opened_link = port->opened;
    hop.ethernet = port->interface.ethernet;
    hop.most_room = hop.least_room = port->interface.mtu - pushed;
    if (hop.via_link.length == 0)
        hop.via_link = port->interface.address; /* as the kernel does */
    if (mirror->routes.count > 0 && routes[mirror->routes.count - 1].label == hop.label)
        merge_hop(&routes[mirror->routes.count - 1], &hop);
    else
        vector_add(&mirror->routes, &hop, sizeof(hop));
}

/* The kernel has these routes, but does not list them. */
static void add_explicit_nulls(struct mirror *mirror)
{
    add_hop(&(struct fib_route){.route.label = LABEL_IPV4_NULL, .ifindex = LOOPBACK_INDEX}, mirror);
    add_hop(&(struct fib_route){.route.label = LABEL_IPV6_NULL, .ifindex = LOOPBACK_INDEX}, mirror);
}

bool mirror_refresh(struct mirror *mirror, struct nl_sock *socket, const struct vector *opened,
                    struct problem *problem)
{
    vector_free(&mirror->ports);
    vector_free(&mirror->routes);
    vector_free(&mirror->addresses);
    if (!read_ports(mirror, socket, opened, problem) ||
        !interface_global_addresses(socket, &mirror->addresses, problem))
        return false;
    add_explicit_nulls(mirror);
    if (!fib_dump(socket, AF_MPLS, ANY_PROTOCOL, add_hop, mirror, problem))
        return false;
    return !(mirror->ports.failed || mirror->routes.failed) || complain(problem, "out of memory");
}
