#include "tests/fuzz/fake-host.h"

#include <stdlib.h>
#include <string.h>

struct fake fake;

#define ROUTE(in, pushed, ...)                                                                     \
    {                                                                                              \
        .label = (in), .most_room = FAKE_MTU - 4 * (pushed),                                       \
        .least_room = FAKE_MTU - 4 * (pushed), .out = {pushed, {__VA_ARGS__}},                     \
        .by_opened_link = (in) != FAKE_ELSEWHERE, .ifindex = (in),                                 \
        .action = (pushed) > 0 ? LABEL_SWAPPED : LABEL_POPPED_AND_SENT                             \
    }
#define LOCAL(in)                                                                                  \
    {                                                                                              \
        .label = (in), .action = LABEL_POPPED_ONTO_LO, .most_room = 65536, .least_room = 65536     \
    }

static const struct label_route routes[] = {
    LOCAL(LABEL_IPV4_NULL),
    LOCAL(LABEL_IPV6_NULL),
    LOCAL(FAKE_LOCAL),
    ROUTE(FAKE_SWAP, 1, 201),
    ROUTE(FAKE_PUSH, 2, 202, 203),
    ROUTE(FAKE_POP, 0, 0),
    ROUTE(FAKE_ELSEWHERE, 1, 205),
    {.label = FAKE_INTO_VRF,
     .action = LABEL_POPPED_ONTO_VRF,
     .ifindex = FAKE_VRF,
     .most_room = 65536,
     .least_room = 65536},
    {.label = FAKE_MULTIPATH, .most_room = 2 * FAKE_MTU - 4, .least_room = FAKE_MTU - 4},
};

static bool find_route(uint32_t label, struct label_route *route)
{
    for (size_t i = 0; i < COUNT_OF(routes); i++) {
        if (routes[i].label == label) {
            *route = routes[i];
            return true;
        }
    }
    return false;
}

static int vrf_of(int ifindex)
{
    return ifindex != 0 && ifindex == fake.ifindex_in_vrf ? FAKE_VRF : 0;
}

static bool own_address(int family, int vrf, int in_ifindex, int out_ifindex,
                        struct address *address)
{
    struct problem problem;

    fake.address_vrf = vrf;
    (void)in_ifindex;
    (void)out_ifindex;
    if (family == AF_INET6 && fake.lacks_ipv6)
        return false;
    return address_parse(family == AF_INET ? "203.0.113.1" : "2001:db8::99", address, &problem);
}

static bool may_send_error(int in_ifindex)
{
    (void)in_ifindex;
    return !fake.limited;
}

static void log_alert(int in_ifindex, uint32_t label_beneath)
{
    (void)in_ifindex;
    (void)label_beneath;
}

static bool record(enum way_out way, const struct iovec parts[2])
{
    struct sent *sent = &fake.sent[fake.count++ % SENT_MAX];

    sent->way = way;
    sent->stack_length = parts[0].iov_len;
    sent->length = parts[0].iov_len + parts[1].iov_len;
    if (sent->length <= sizeof(sent->bytes)) {
        memcpy(sent->bytes, parts[0].iov_base, parts[0].iov_len);
        memcpy(sent->bytes + parts[0].iov_len, parts[1].iov_base, parts[1].iov_len);
    }
    return true;
}

static enum send_result route_ip(int vrf, const struct address *to, const uint8_t *packet,
                                 size_t length)
{
    struct datagram sent;

    /* It must be sound and to one host, and an error must never earn one in return. */
    if (datagram_parse(packet, length, &sent) != DATAGRAM_SOUND ||
        !address_equal(to, &sent.destination) || !address_is_routable_unicast(to) ||
        (sent.protocol != IPPROTO_UDP && datagram_deserves_error(&sent)))
        abort();
    if (vrf != fake.address_vrf)
        abort();
    if (fake.unroutable)
        return SEND_UNROUTABLE;
    record(BY_IP, (struct iovec[]){{"", 0}, {(void *)packet, length}});
    return SEND_DONE;
}

static bool switch_again(const struct arrival *arrival, bool ttl_raised,
                         const struct iovec parts[2])
{
    struct label_entry top = label_entry_read(parts[0].iov_base);
    bool uncovered = arrival->pops_return && !ttl_raised; /* it is judged when it comes in */
    struct label_route route;

    /* What goes back to the kernel must be something that it will forward, or be less than came. */
    if (!(uncovered && parts[0].iov_len < label_stack_length(arrival->bytes, arrival->length)) &&
        (!find_route(top.label, &route) || top.ttl <= 1 ||
         (route.action == LABEL_POPPED_ONTO_LO && !top.bottom) ||
         parts[0].iov_len + parts[1].iov_len - LABEL_ENTRY_SIZE > route.least_room))
        abort();
    fake.ttl_raised = ttl_raised;
    return record(BY_KERNEL, parts);
}

static bool transmit(const struct label_route *route, const struct iovec parts[2])
{
    if (route->action == LABEL_POPPED_ONTO_LO || parts[0].iov_len + parts[1].iov_len > FAKE_MTU)
        abort();
    return record(BY_INTERFACE, parts);
}

static size_t find_downstreams(uint32_t label, struct downstream *hops)
{
    size_t count = label == FAKE_MULTIPATH ? ECHO_MAPPINGS_MAX : 1;
    struct label_route route = {0};

    find_route(label, &route);
    for (size_t i = 0; i < count; i++)
        hops[i] =
            (struct downstream){route.out, {{203, 0, 113, (uint8_t)(2 + i)}, AF_INET}, FAKE_MTU};
    if (label == FAKE_POP)
        hops->neighbour = (struct address){0};
    return count;
}

static struct reach find_reach(int vrf, const struct address *prefix, uint32_t length)
{
    static const struct {
        int vrf;
        struct address prefix;
        struct reach reach;
    } table[] = {
        {0, {{203, 0, 113, 1}, AF_INET}, {REACH_OWN, 32}},
        {0, {{203, 0, 113, 255}, AF_INET}, {REACH_NONE, 32}},
        {0, {{203, 0, 113}, AF_INET}, {REACH_CONNECTED, 24}},
        {0, {{0}, AF_INET}, {REACH_REMOTE, 0}},
        {0, {{0x20, 1, 0xd, 0xb8, [15] = 0x99}, AF_INET6}, {REACH_OWN, 128}},
        {0, {{0x20, 1, 0xd, 0xb8}, AF_INET6}, {REACH_CONNECTED, 64}},
        {0, {{0}, AF_INET6}, {REACH_REMOTE, 0}},
        {FAKE_VRF, {{10, 9}, AF_INET}, {REACH_CONNECTED, 24}},
    };

    for (size_t i = 0; i < COUNT_OF(table); i++) {
        struct address network = address_network(prefix, table[i].reach.length);

        if (table[i].vrf == vrf && table[i].reach.length <= length &&
            address_equal(&network, &table[i].prefix))
            return table[i].reach;
    }
    return (struct reach){REACH_NONE, 0};
}

static bool admits(int ifindex, const struct address *source, const struct address *destination)
{
    (void)ifindex;
    (void)source;
    (void)destination;
    return !fake.filtered;
}

static uint64_t timestamp(void)
{
    return FAKE_TIME;
}

const struct host fake_host = {
    find_route, vrf_of,        own_address,      may_send_error, log_alert, route_ip,  switch_again,
    transmit,   fake.outcomes, find_downstreams, find_reach,     admits,    timestamp,
};
