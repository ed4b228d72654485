#include "kernel-glue/netlink/lookup.h"

#include "mplscp/wire.h"

enum {
    LONGER_ROUTES_MAX = 64, /* more specific routes that lookup_prefix() skips before it gives up */
    INVENTED_PEER_FIRST = 0x0a404040,
    INVENTED_PEERS = 16384,
};

struct question {
    const struct address *source, *destination;
    int out_ifindex, in_ifindex;
    bool whole_route;
};

struct answer {
    struct route_buffer *route;
    uint8_t type, protocol;
};

static void keep_route(const struct fib_route *found, void *context)
{
    struct answer *answer = context;
    struct route route = found->route;

    route.hop_count = smaller(route.hop_count, ROUTE_HOPS_MAX);
    route_buffer_fill(answer->route, &route);
    answer->protocol = found->protocol;
}

static void read_answer(struct nlmsghdr *message, void *answer)
{
    const struct rtmsg *header = nlmsg_data(message);

    ((struct answer *)answer)->type = header->rtm_type;
    fib_read(message, keep_route, answer);
}

static bool ask(struct nl_sock *socket, struct question question, struct answer *answer)
{
    int family = question.destination->family, size = (int)address_size(family);
    bool has_source = question.source->family != AF_UNSPEC;
    struct rtmsg header = {
        .rtm_family = (uint8_t)family,
        .rtm_dst_len = (uint8_t)(size * 8),
        .rtm_src_len = (uint8_t)(has_source ? size * 8 : 0),
        .rtm_flags = (family == AF_INET ? RTM_F_LOOKUP_TABLE : 0U) |
                     (question.whole_route ? RTM_F_FIB_MATCH : 0U),
    };
    struct nl_msg *request = netlink_message(RTM_GETROUTE, 0, &header, sizeof(header));
    struct problem none_there;

    if (request == NULL)
        return false;
    nla_put(request, RTA_DST, size, question.destination->bytes);
    if (has_source)
        nla_put(request, RTA_SRC, size, question.source->bytes);
    nla_put_u32(request, RTA_OIF, (uint32_t)question.out_ifindex);
    if (question.in_ifindex != 0)
        nla_put_u32(request, RTA_IIF, (uint32_t)question.in_ifindex);
    answer->route->route.hop_count = 0;
    if (netlink_ask(socket, request, read_answer, answer, &none_there) != 0)
        return false;
    return answer->route->route.hop_count > 0;
}

/* Moves the address just past its prefix of `length`. False if it then leaves its prefix of
 * `outer`. */
static bool step_past(struct address *address, uint32_t length, uint32_t outer)
{
    *address = address_network(address, length);
    for (uint32_t bit = length; bit-- > outer;) {
        uint8_t mask = (uint8_t)(0x80 >> bit % 8);

        address->bytes[bit / 8] ^= mask;
        if (address->bytes[bit / 8] & mask)
            return true;
    }
    return false;
}

static enum reach_kind kind_of(struct nl_sock *socket, const struct answer *answer)
{
    const struct next_hop *hop = answer->route->hops;
    struct interface device;
    struct problem gone;

    if (answer->type != RTN_UNICAST)
        return answer->type == RTN_LOCAL ? REACH_OWN : REACH_NONE;
    /* On a point-to-point link any route may lack a gateway; only the kernel's own leads to the
     * peer. */
    return hop->via.family == AF_UNSPEC && hop->out.depth == 0 &&
                   (answer->protocol == RTPROT_KERNEL ||
                    (interface_get(socket, hop->ifindex, NULL, &device, &gone) && device.ethernet))
               ? REACH_CONNECTED
               : REACH_REMOTE;
}

void lookup_prefix(struct nl_sock *socket, int vrf, const struct address *source,
                   const struct address *prefix, uint32_t length, struct found_route *found)
{
    struct question question = {source, &found->within, .out_ifindex = vrf, .whole_route = true};
    const struct route *route = &found->whole.route;
    struct answer answer = {.route = &found->whole};
    struct interface device;
    struct problem gone;

    found->reach = (struct reach){REACH_NONE, 0};
    found->within = address_network(prefix, length);
    /* The kernel takes 0.0.0.0 for this host, and :: is no destination. */
    if (length < 8 && found->within.bytes[0] == 0)
        found->within.bytes[0] = 1;
    for (int steps = 0;; steps++) {
        if (steps == LONGER_ROUTES_MAX || !ask(socket, question, &answer))
            return;
        if (route->prefix_length <= length)
            break;
        if (!step_past(&found->within, route->prefix_length, length))
            return;
    }
    /* Where a VRF has no route, Linux goes on to the main table. */
    if (vrf == 0 ||
        (interface_get(socket, vrf, NULL, &device, &gone) && device.vrf_table == route->table))
        found->reach = (struct reach){kind_of(socket, &answer), route->prefix_length};
}

bool lookup_hop(struct nl_sock *socket, int vrf, const struct address *source,
                const struct address *address, struct route_buffer *picked)
{
    return ask(socket, (struct question){source, address, .out_ifindex = vrf},
               &(struct answer){.route = picked});
}

bool lookup_admits(struct nl_sock *socket, int ifindex, const struct address *source,
                   const struct address *destination)
{
    struct route_buffer unused;

    return ask(socket, (struct question){source, destination, .in_ifindex = ifindex},
               &(struct answer){.route = &unused});
}

static void keep_peer(struct nlmsghdr *message, void *context)
{
    const struct ifaddrmsg *header = nlmsg_data(message);
    struct nlattr *local = nlmsg_find_attr(message, sizeof(*header), IFA_LOCAL);
    struct nlattr *far = nlmsg_find_attr(message, sizeof(*header), IFA_ADDRESS);

    if (local != NULL && far != NULL && nla_memcmp(far, nla_data(local), (size_t)nla_len(local)))
        *(struct address *)context = address_from(header->ifa_family, nla_data(far));
}

/* With nosendip, pppd calls a peer that names no address 10.64.64.64 plus the unit's number. */
static bool may_be_invented(const struct address *peer)
{
    return peer->family == AF_INET && get32(peer->bytes) - INVENTED_PEER_FIRST < INVENTED_PEERS;
}

struct downstream lookup_downstream(struct nl_sock *socket, const struct next_hop *hop,
                                    const struct interface *device)
{
    static const uint8_t families[] = {AF_INET, AF_INET6};
    struct downstream next = {.out = hop->out, .mtu = device->mtu};
    struct problem unknown;

    for (size_t i = 0;
         i < COUNT_OF(families) && !device->ethernet && next.neighbour.family == AF_UNSPEC; i++) {
        struct ifaddrmsg header = {.ifa_family = families[i], .ifa_index = (uint32_t)hop->ifindex};

        netlink_ask(socket, netlink_message(RTM_GETADDR, NLM_F_DUMP, &header, sizeof(header)),
                    keep_peer, &next.neighbour, &unknown);
    }
    if (next.neighbour.family == AF_UNSPEC)
        next.neighbour = hop->via;
    if (device->ppp && may_be_invented(&next.neighbour))
        next.neighbour = (struct address){0};
    return next;
}

int lookup_vrf(struct nl_sock *socket, int ifindex)
{
    struct interface device;
    struct problem gone;

    if (interface_get(socket, ifindex, NULL, &device, &gone) && device.master != 0)
        interface_get(socket, device.master, NULL, &device, &gone);
    return device.vrf_table != 0 ? device.index : 0;
}

bool lookup_own_address(struct nl_sock *socket, int family, int vrf, int best_ifindex,
                        int other_ifindex, struct address *address)
{
    const int choices[] = {best_ifindex, vrf != 0 ? vrf : LOOPBACK_INDEX, other_ifindex, -1};
    struct vector all = {0};
    struct problem unknown;
    bool found = false;

    interface_global_addresses(socket, &all, &unknown);
    for (size_t choice = 0; choice < COUNT_OF(choices) && !found; choice++) {
        for (size_t i = 0; i < all.count && !found; i++) {
            const struct interface_address *own = (struct interface_address *)all.items + i;

            found = own->address.family == family &&
                    (choices[choice] < 0 || own->ifindex == choices[choice]) &&
                    lookup_vrf(socket, own->ifindex) == vrf;
            if (found)
                *address = own->address;
        }
    }
    vector_free(&all);
    return found;
}

static void keep_neighbour(struct nlmsghdr *message, void *context)
{
    const struct ndmsg *header = nlmsg_data(message);
    struct nlattr *found = nlmsg_find_attr(message, sizeof(*header), NDA_LLADDR);
    struct neighbour *neighbour = context;

    if (found != NULL)
        neighbour->address = link_address_from(nla_data(found), (size_t)nla_len(found));
    neighbour->stale = header->ndm_state & NUD_STALE;
}

static struct nl_msg *neighbour_request(int type, int ifindex, const struct address *address)
{
    bool solicits = type == RTM_NEWNEIGH;
    struct ndmsg header = {
        .ndm_family = (uint8_t)address->family,
        .ndm_ifindex = ifindex,
        .ndm_flags = solicits ? NTF_USE : 0,
    };
    struct nl_msg *request =
        netlink_message(type, solicits ? NLM_F_CREATE : 0, &header, sizeof(header));

    if (request != NULL)
        nla_put(request, NDA_DST, (int)address_size(address->family), address->bytes);
    return request;
}

struct neighbour lookup_neighbour(struct nl_sock *socket, int ifindex,
                                  const struct address *address)
{
    struct neighbour neighbour = {0};
    struct problem unknown;

    netlink_ask(socket, neighbour_request(RTM_GETNEIGH, ifindex, address), keep_neighbour,
                &neighbour, &unknown);
    return neighbour;
}

bool lookup_solicit(struct nl_sock *socket, int ifindex, const struct address *address,
                    struct problem *problem)
{
    return netlink_ask(socket, neighbour_request(RTM_NEWNEIGH, ifindex, address), NULL, NULL,
                       problem) == 0;
}
