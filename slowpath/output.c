/* The helper's sending sockets, and its queue for unresolved next hops: see output.h. */
#include "slowpath/output.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include "kernel-glue/netlink/fib.h"
#include "kernel-glue/state/clock.h"
#include "mplscp/wire.h"

enum {
    QUEUED_MAX = 8,
    QUEUED_MS = 3000,
    DISCARD_PORT = 9,
};

struct queued_packet {
    struct label_route route;
    struct iovec parts[2]; /* all in the first, which is NULL in a free slot */
    int64_t deadline;
};

static struct nl_sock *netlink;
static int frames, whole_frames;
static int raw[2], probes[2]; /* IPv4, IPv6 */
static struct queued_packet queued[QUEUED_MAX];

bool output_open(struct nl_sock *socket_for_neighbours, struct problem *problem)
{
    netlink = socket_for_neighbours;
    /* These two fail on a host without IPv6, and so then does each use of them. */
    raw[1] = socket(AF_INET6, SOCK_RAW | SOCK_NONBLOCK, IPPROTO_RAW);
    probes[1] = socket(AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK, 0);
    raw[0] = socket(AF_INET, SOCK_RAW | SOCK_NONBLOCK, IPPROTO_RAW);
    probes[0] = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
    frames = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
    whole_frames = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);
    if (raw[0] < 0 || probes[0] < 0 || frames < 0 || whole_frames < 0)
        return complain(problem, "cannot open a socket: %s", strerror(errno));
    return true;
}

/* With an interface, the packet is routed as from a socket bound to that. */
static bool send_to(const int sockets[2], const struct address *to, int ifindex, uint16_t port,
                    const void *bytes, size_t length)
{
    struct sockaddr_in ipv4 = {.sin_family = AF_INET, .sin_port = htons(port)};
    struct sockaddr_in6 ipv6 = {.sin6_family = AF_INET6, .sin6_port = htons(port)};
    struct in_pktinfo by4 = {.ipi_ifindex = ifindex};
    struct in6_pktinfo by6 = {.ipi6_ifindex = (unsigned int)ifindex};
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(by6))] = {0};
    bool is_ipv4 = to->family == AF_INET;
    size_t size = is_ipv4 ? sizeof(by4) : sizeof(by6);
    struct msghdr message = {
        .msg_name = is_ipv4 ? (void *)&ipv4 : &ipv6,
        .msg_namelen = is_ipv4 ? sizeof(ipv4) : sizeof(ipv6),
        .msg_iov = &(struct iovec){(void *)bytes, length},
        .msg_iovlen = 1,
        .msg_control = control,
        .msg_controllen = (socklen_t)CMSG_SPACE(size),
    };
    struct cmsghdr *extra = (struct cmsghdr *)control;

    extra->cmsg_len = (socklen_t)CMSG_LEN(size);
    extra->cmsg_level = is_ipv4 ? IPPROTO_IP : IPPROTO_IPV6;
    extra->cmsg_type = is_ipv4 ? IP_PKTINFO : IPV6_PKTINFO;
    memcpy(CMSG_DATA(extra), is_ipv4 ? (void *)&by4 : &by6, size);
    memcpy(&ipv4.sin_addr, to->bytes, sizeof(ipv4.sin_addr));
    memcpy(&ipv6.sin6_addr, to->bytes, sizeof(ipv6.sin6_addr));
    return sendmsg(sockets[!is_ipv4], &message, 0) >= 0;
}

enum send_result output_route_ip(int vrf, uint32_t table, const struct address *to,
                                 const uint8_t *packet, size_t length)
{
    struct problem no_route;
    struct fib_way way;

    /* Where a VRF has no route, Linux goes on to the main table. */
    if (vrf != 0 && (!fib_way_to(netlink, to, vrf, &way, &no_route) || way.table != table))
        return SEND_UNROUTABLE;
    if (send_to(raw, to, vrf, 0, packet, length))
        return SEND_DONE;
    /* EINVAL is a blackhole route. */
    return errno == ENETUNREACH || errno == EHOSTUNREACH || errno == EINVAL ? SEND_UNROUTABLE
                                                                            : SEND_FAILED;
}

static bool send_parts(int socket, int ifindex, uint16_t protocol, const struct link_address *to,
                       const struct iovec *parts, uint8_t count)
{
    struct sockaddr_ll address = {
        .sll_family = AF_PACKET,
        .sll_protocol = htons(protocol),
        .sll_ifindex = ifindex,
        .sll_halen = to->length,
    };
    struct msghdr message = {
        .msg_name = &address,
        .msg_namelen = sizeof(address),
        .msg_iov = (struct iovec *)parts,
        .msg_iovlen = count,
    };

    memcpy(address.sll_addr, to->bytes, sizeof(to->bytes));
    return sendmsg(socket, &message, 0) >= 0;
}

static bool send_frame(int ifindex, const struct link_address *to, const struct iovec parts[2])
{
    return send_parts(frames, ifindex, ETH_P_MPLS_UC, to, parts, 2);
}

bool output_reenter(struct reentry reentry, uint16_t protocol, const uint8_t *header,
                    const struct iovec parts[2])
{
    uint8_t outer[ETH_HLEN] = {0};
    const struct iovec all[] = {
        {outer, sizeof(outer)}, parts[0], parts[1], {&reentry, sizeof(reentry)}};

    if (header != NULL)
        memcpy(outer, header, sizeof(outer));
    put16(outer + offsetof(struct ethhdr, h_proto), PUNT_ETHER_TYPE);
    return send_parts(whole_frames, LOOPBACK_INDEX, protocol, &(struct link_address){0}, all,
                      COUNT_OF(all));
}

/*
 * A packet from a link comes in by that link again. Any other is sent through lo, as the kernel's
 * own pops of it are.
 */
bool output_switch_again(const struct arrival *arrival, bool ttl_raised,
                         const struct iovec parts[2])
{
    if (arrival->pops_return)
        return output_reenter((struct reentry){(uint32_t)arrival->ifindex, ttl_raised},
                              ETH_P_MPLS_UC, NULL, parts);
    return send_frame(LOOPBACK_INDEX, &(struct link_address){.length = ETH_ALEN}, parts);
}

static bool enqueue(const struct label_route *route, const struct iovec parts[2])
{
    size_t length = parts[0].iov_len + parts[1].iov_len;

    for (size_t i = 0; i < QUEUED_MAX; i++) {
        uint8_t *copy = queued[i].parts[0].iov_base == NULL ? malloc(length) : NULL;

        if (copy == NULL)
            continue;
        memcpy(copy, parts[0].iov_base, parts[0].iov_len);
        memcpy(copy + parts[0].iov_len, parts[1].iov_base, parts[1].iov_len);
        queued[i] =
            (struct queued_packet){*route, {{copy, length}}, now_milliseconds() + QUEUED_MS};
        return true;
    }
    return false;
}

bool output_transmit(const struct label_route *route, const struct iovec parts[2])
{
    struct neighbour neighbour;

    if (!route->ethernet || route->via.family == AF_UNSPEC)
        return send_frame(route->ifindex, &route->via_link, parts);
    neighbour = lookup_neighbour(netlink, route->ifindex, &route->via);
    /* Without privilege, the one way to have the kernel resolve an address is to use it. */
    if (neighbour.address.length == 0 || neighbour.stale)
        send_to(probes, &route->via, route->ifindex, DISCARD_PORT, "", 0);
    if (neighbour.address.length == 0)
        return enqueue(route, parts);
    return send_frame(route->ifindex, &neighbour.address, parts);
}

size_t output_flush(uint64_t *given_up)
{
    size_t waiting = 0;

    for (struct queued_packet *packet = queued; packet < queued + QUEUED_MAX; packet++) {
        struct link_address to;
        bool sent = false;

        if (packet->parts[0].iov_base == NULL)
            continue;
        to = lookup_neighbour(netlink, packet->route.ifindex, &packet->route.via).address;
        if (to.length == 0 && now_milliseconds() < packet->deadline) {
            waiting++;
            continue;
        }
        if (to.length > 0)
            sent = send_frame(packet->route.ifindex, &to, packet->parts);
        if (!sent)
            (*given_up)++;
        free(packet->parts[0].iov_base);
        packet->parts[0].iov_base = NULL;
    }
    return waiting;
}
