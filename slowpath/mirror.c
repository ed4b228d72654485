#include "slowpath/mirror.h"

#include <errno.h>
#include <linux/netconf.h>

#include "kernel-glue/netlink/fib.h"
#include "kernel-glue/routes/route-plan.h"

enum {
    LABELS_IN_PAGE = 1024,
};

struct label_hops {
    size_t count;
    struct link_address via_link; /* of the first */
    struct next_hop hops[];
};

struct label_page {
    struct label_hops *labels[LABELS_IN_PAGE];
};

const int mirror_groups[] = {RTNLGRP_LINK,       RTNLGRP_IPV4_IFADDR,  RTNLGRP_IPV6_IFADDR,
                             RTNLGRP_MPLS_ROUTE, RTNLGRP_MPLS_NETCONF, 0};

static const struct mirror_observer *observer;
static struct vector ports;     /* struct port, by index */
static struct vector addresses; /* struct interface_address */
static struct label_page *pages[(LABEL_LAST + 1) / LABELS_IN_PAGE];
static bool failed;

/* Where the port with this index is, or belongs. */
static size_t place_of(int ifindex)
{
    const struct port *all = ports.items;
    size_t low = 0, high = ports.count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (all[middle].interface.index < ifindex)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct port *find_port(int ifindex)
{
    size_t place = place_of(ifindex);
    struct port *all = ports.items;

    return place < ports.count && all[place].interface.index == ifindex ? &all[place] : NULL;
}

const struct port *mirror_port(int ifindex)
{
    return find_port(ifindex);
}

static struct label_hops *hops_of(uint32_t label)
{
    const struct label_page *page = pages[label / LABELS_IN_PAGE];

    return page != NULL ? page->labels[label % LABELS_IN_PAGE] : NULL;
}

static bool leaves_by(const struct label_hops *route, int ifindex)
{
    for (size_t i = 0; i < route->count; i++)
        if (route->hops[i].ifindex == ifindex)
            return true;
    return false;
}

/* Calls `visit` for each label that leaves by this interface, or for all if that is 0. */
static void visit_labels(int ifindex, void (*visit)(uint32_t label))
{
    for (uint32_t page = 0; page < COUNT_OF(pages); page++) {
        for (uint32_t i = 0; pages[page] != NULL && i < LABELS_IN_PAGE; i++) {
            const struct label_hops *route = pages[page]->labels[i];

            if (route != NULL && (ifindex == 0 || leaves_by(route, ifindex)))
                visit(page * LABELS_IN_PAGE + i);
        }
    }
}

static void note_change(int ifindex, bool of_routes)
{
    observer->port_changed(ifindex);
    if (of_routes)
        visit_labels(ifindex, observer->label_changed);
}

static bool is_usable(const struct interface *interface)
{
    return interface->up && interface->carrier;
}

static void set_port(const struct interface *interface)
{
    struct port *port = find_port(interface->index);
    struct interface before = port != NULL ? port->interface : *interface;
    size_t place = place_of(interface->index);

    if (port == NULL) {
        vector_add(&ports, &(struct port){0}, sizeof(*port));
        if (ports.failed)
            return;
        port = (struct port *)ports.items + place;
        memmove(port + 1, port, (ports.count - 1 - place) * sizeof(*port));
        *port = (struct port){0};
    }
    port->interface = *interface;
    if (is_usable(&before) != is_usable(interface) ||
        (is_usable(interface) && before.mtu != interface->mtu))
        note_change(interface->index, true);
}

/* The kernel has announced the end of its routes already. */
static void remove_port(int ifindex)
{
    struct port *port = find_port(ifindex);

    if (port == NULL)
        return;
    ports.count--;
    memmove(port, port + 1,
            (ports.count - (size_t)(port - (struct port *)ports.items)) * sizeof(*port));
    note_change(ifindex, false);
}

static void set_input(struct nlmsghdr *message, void *unused)
{
    int header = sizeof(struct netconfmsg);
    struct nlattr *input = nlmsg_find_attr(message, header, NETCONFA_INPUT);
    struct port *port =
        find_port((int)netlink_u32(nlmsg_find_attr(message, header, NETCONFA_IFINDEX)));

    (void)unused;
    if (port == NULL || input == NULL || port->input == (netlink_u32(input) != 0))
        return;
    port->input = !port->input;
    note_change(port->interface.index, false);
}

void mirror_set_link(const struct helper_notice *notice)
{
    struct port *port = find_port(notice->ifindex);

    if (port == NULL || memcmp(&port->link, notice, sizeof(*notice)) == 0)
        return;
    port->link = *notice;
    note_change(notice->ifindex, true);
}

static void remove_label(uint32_t label)
{
    if (hops_of(label) == NULL)
        return;
    free(hops_of(label));
    pages[label / LABELS_IN_PAGE]->labels[label % LABELS_IN_PAGE] = NULL;
    observer->label_changed(label);
}

static void forget_route(const struct fib_route *found, void *unused)
{
    (void)unused;
    remove_label(found->route.label);
}

static void set_route(const struct fib_route *found, void *unused)
{
    struct label_page **page = &pages[found->route.label / LABELS_IN_PAGE];
    size_t size = found->route.hop_count * sizeof(struct next_hop);
    struct label_hops *route = malloc(sizeof(*route) + size);

    forget_route(found, unused);
    if (*page == NULL)
        *page = calloc(1, sizeof(**page));
    if (route == NULL || *page == NULL) {
        free(route);
        failed = true;
        return;
    }
    route->count = found->route.hop_count;
    route->via_link = found->link_vias[0];
    memcpy(route->hops, found->route.hops, size);
    (*page)->labels[found->route.label % LABELS_IN_PAGE] = route;
    observer->label_changed(found->route.label);
}

static void set_address(struct nlmsghdr *message)
{
    struct interface_address *all = addresses.items;
    struct interface_address own;

    if (!interface_address_read(message, &own))
        return;
    for (size_t i = 0; i < addresses.count; i++) {
        if (all[i].ifindex != own.ifindex || !address_equal(&all[i].address, &own.address))
            continue;
        /* The order stays: an interface's first address is the one that names it. */
        if (message->nlmsg_type == RTM_DELADDR)
            memmove(&all[i], &all[i + 1], (--addresses.count - i) * sizeof(*all));
        return;
    }
    if (message->nlmsg_type == RTM_NEWADDR)
        vector_add(&addresses, &own, sizeof(own));
}

void mirror_apply(struct nlmsghdr *event, void *unused)
{
    int type = event->nlmsg_type;
    struct interface interface;

    if (type == RTM_NEWLINK && interface_read(event, &interface))
        set_port(&interface);
    else if (type == RTM_DELLINK && interface_read(event, &interface))
        remove_port(interface.index);
    else if (type == RTM_NEWADDR || type == RTM_DELADDR)
        set_address(event);
    else if (type == RTM_NEWROUTE || type == RTM_DELROUTE)
        fib_read(event, type == RTM_NEWROUTE ? set_route : forget_route, unused);
    else if (type == RTM_NEWNETCONF)
        set_input(event, unused);
}

static int compare_interfaces(const void *a, const void *b)
{
    return ((const struct interface *)a)->index - ((const struct interface *)b)->index;
}

static bool read_ports(struct nl_sock *socket, struct problem *problem)
{
    struct netconfmsg header = {.ncm_family = AF_MPLS};
    struct vector list = {0};
    int error = interface_list(socket, &list, problem) && list.count > 0 ? EINTR : EIO;

    if (error == EINTR) {
        qsort(list.items, list.count, sizeof(struct interface), compare_interfaces);
        for (size_t i = ports.count; i-- > 0;) {
            const struct interface *known = &((struct port *)ports.items)[i].interface;

            if (bsearch(known, list.items, list.count, sizeof(*known), compare_interfaces) == NULL)
                remove_port(known->index);
        }
        for (size_t i = 0; i < list.count; i++)
            set_port((struct interface *)list.items + i);
    }
    vector_free(&list);
    for (int attempt = 0; error == EINTR && attempt < DUMP_ATTEMPTS; attempt++)
        error = netlink_ask(socket,
                            netlink_message(RTM_GETNETCONF, NLM_F_DUMP, &header, sizeof(header)),
                            set_input, NULL, problem);
    return error == 0;
}

/* The kernel has these routes, but does not list them. */
static void add_explicit_null(uint32_t label)
{
    struct next_hop hop = {.ifindex = LOOPBACK_INDEX};

    set_route(&(struct fib_route){.route = {.label = label, .hop_count = 1, .hops = &hop},
                                  .link_vias = &(struct link_address){.length = 0}},
              NULL);
}

bool mirror_read_all(struct nl_sock *socket, struct problem *problem)
{
    failed = ports.failed = false;
    visit_labels(0, remove_label);
    vector_free(&addresses);
    add_explicit_null(LABEL_IPV4_NULL);
    add_explicit_null(LABEL_IPV6_NULL);
    return read_ports(socket, problem) && interface_global_addresses(socket, &addresses, problem) &&
           fib_dump(socket, AF_MPLS, ANY_PROTOCOL, set_route, NULL, problem) &&
           (!mirror_has_failed() || complain(problem, "out of memory"));
}

bool mirror_has_failed(void)
{
    return failed || ports.failed || addresses.failed;
}

void mirror_start(const struct mirror_observer *new_observer)
{
    observer = new_observer;
}

static void add_hop(struct label_route *route, const struct next_hop *hop, const struct port *port)
{
    uint32_t room = port->interface.mtu - hop->out.depth * LABEL_ENTRY_SIZE;
    enum label_action action = label_action_of(hop, &port->interface);

    if (route->most_room == 0) {
        route->action = action;
        route->least_room = room;
        route->ifindex = hop->ifindex;
        route->ethernet = port->interface.ethernet;
        route->keeps_class = port->link.keeps_class;
        route->out = hop->out;
        route->via = hop->via;
        if (route->via_link.length == 0)
            route->via_link = port->interface.address; /* as the kernel does */
    }
    if (action != route->action)
        route->action = LABEL_SWAPPED;
    route->by_opened_link |= port->link.opened != 0;
    if (room > route->most_room)
        route->most_room = room;
    if (room < route->least_room)
        route->least_room = room;
}

bool mirror_route(uint32_t label, struct label_route *route)
{
    const struct label_hops *known = hops_of(label);

    if (known == NULL)
        return false;
    *route = (struct label_route){.label = label};
    for (size_t i = 0; i < known->count; i++) {
        const struct next_hop *hop = &known->hops[i];
        const struct port *port = find_port(hop->ifindex);

        /* What a swap onto lo leads to depends on further lookups. */
        if (port == NULL || !is_usable(&port->interface) ||
            port->interface.mtu <= hop->out.depth * LABEL_ENTRY_SIZE ||
            (hop->ifindex == LOOPBACK_INDEX && (hop->out.depth > 0 || known->count > 1)))
            continue;
        if (i == 0)
            route->via_link = known->via_link;
        add_hop(route, hop, port);
    }
    return route->most_room > 0;
}

int mirror_vrf_of(int ifindex)
{
    const struct port *port = find_port(ifindex);

    if (port != NULL && port->interface.vrf_table == 0)
        port = find_port(port->interface.master);
    return port != NULL && port->interface.vrf_table != 0 ? port->interface.index : 0;
}

bool mirror_own_address(int family, int vrf, int in_ifindex, int out_ifindex,
                        struct address *address)
{
    const struct interface_address *own = addresses.items;
    int loopback = vrf != 0 ? vrf : LOOPBACK_INDEX;
    int best = 0;

    for (size_t i = 0; i < addresses.count; i++) {
        int rank = own[i].ifindex == in_ifindex    ? 4
                   : own[i].ifindex == loopback    ? 3
                   : own[i].ifindex == out_ifindex ? 2
                                                   : 1;

        if (own[i].address.family == family && rank > best &&
            mirror_vrf_of(own[i].ifindex) == vrf) {
            best = rank;
            *address = own[i].address;
        }
    }
    return best > 0;
}
