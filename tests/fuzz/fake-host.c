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
    struct datagram error;

    /* An error must be sound, and must never earn one in return. */
    if (datagram_parse(packet, length, &error) != DATAGRAM_SOUND ||
        !address_equal(to, &error.destination) || datagram_deserves_error(&error))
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

const struct host fake_host = {
    find_route, vrf_of,       own_address, may_send_error, log_alert,
    route_ip,   switch_again, transmit,    fake.outcomes,
};
