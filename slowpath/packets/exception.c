/* RFC 3032's rules for expired, oversized and alerted packets: see exception.h. */
#include "slowpath/packets/exception.h"

#include <string.h>

#include "mplscp/wire.h"
#include "slowpath/packets/icmp.h"

enum {
    ENTRY = LABEL_ENTRY_SIZE,
    TTL_AT = 3, /* in an entry */
    STACK_MAX = ICMP_STACK_MAX,
};

/* A packet, and what the lookups of its labels have found. */
struct walk {
    const struct host *host;
    const struct arrival *arrival;
    size_t stack_length;
    size_t switched_at; /* offset of the label that selects the next hop */
    struct label_route route;
    bool pops_here; /* that label is a link's pop for this host, which takes no TTL step */
    uint8_t ttl;    /* RFC 3032 section 2.4.1: the top label's, whatever lies beneath */
    bool expired;
    bool has_low_ttl; /* a label that the kernel looks up has a TTL under 2 */
    bool alerted;
    struct label_entry alert;
    size_t room; /* the largest datagram that fits under the outgoing labels */
    enum helper_outcome outcome;
};

/* Records the packet's outcome. Returns false, which tells the caller to stop. */
static bool finish(struct walk *walk, enum helper_outcome outcome)
{
    walk->outcome = outcome;
    return false;
}

static bool measure_stack(struct walk *walk)
{
    walk->stack_length = label_stack_length(walk->arrival->bytes, walk->arrival->length);
    if (walk->stack_length == 0)
        return finish(walk, OUTCOME_MALFORMED);
    return true;
}

static struct label_entry entry_at(const struct walk *walk, size_t offset)
{
    return label_entry_read(walk->arrival->bytes + offset);
}

static bool walk_stack(struct walk *walk)
{
    walk->ttl = entry_at(walk, 0).ttl;
    for (;; walk->switched_at += ENTRY) {
        struct label_entry entry = entry_at(walk, walk->switched_at);
        enum label_action action;

        if (entry.label == LABEL_ROUTER_ALERT) {
            /* RFC 3032 section 2.1: legal anywhere but at the bottom. */
            if (entry.bottom)
                return finish(walk, OUTCOME_ALERT_AT_BOTTOM);
            if (!walk->alerted)
                walk->alert = entry;
            walk->alerted = true;
            continue;
        }
        if (!walk->host->find_route(entry.label, &walk->route))
            return finish(walk, OUTCOME_NO_ROUTE);
        action = walk->route.action;
        walk->pops_here =
            walk->arrival->pops_return &&
            (action == LABEL_POPPED_ONTO_LO || (action == LABEL_POPPED_ONTO_VRF && entry.bottom));
        /* A label that a link's pop uncovers takes the TTL over, and expires in its own turn. */
        walk->expired = walk->pops_here ? walk->ttl == 0 && entry.bottom : walk->ttl <= 1;
        walk->has_low_ttl |= entry.ttl <= 1;
        if (action != LABEL_POPPED_ONTO_LO || entry.bottom || walk->pops_here)
            return true;
    }
}

/* The label that a local pop uncovers must come in by the link, to be judged there. */
static bool uncovers_label(const struct walk *walk)
{
    return walk->pops_here && !entry_at(walk, walk->switched_at).bottom;
}

static bool find_next_hop(struct walk *walk)
{
    bool found = walk_stack(walk);

    /* If the packet will be reinjected with its alert, that is counted and logged next time. */
    if (walk->alerted && !uncovers_label(walk)) {
        walk->host->outcomes[OUTCOME_ROUTER_ALERT]++;
        walk->host->log_alert(walk->arrival->ifindex, entry_at(walk, walk->switched_at).label);
    }
    if (!found)
        return false;
    if (!walk->arrival->by_opened_link && !walk->route.by_opened_link)
        return finish(walk, OUTCOME_LEFT_TO_KERNEL);
    return true;
}

static size_t bytes_passed_on(const struct walk *walk)
{
    return walk->stack_length - walk->switched_at - ENTRY;
}

/* Whether the alert is pushed back. It is not if no label remains: it may not be at the bottom. */
static bool alert_goes_on(const struct walk *walk)
{
    return walk->alerted && walk->route.out.depth + bytes_passed_on(walk) > 0;
}

static size_t datagram_room(const struct walk *walk, size_t room_after_label)
{
    size_t labels = bytes_passed_on(walk) + (alert_goes_on(walk) ? ENTRY : 0);

    return room_after_label > labels ? room_after_label - labels : 0;
}

/* The kernel cannot push an alert back, so such a packet is switched here. */
static bool transmit_with_alert(const struct walk *walk, const uint8_t *labels,
                                const uint8_t *payload, size_t length)
{
    uint8_t stack[ENTRY + LABEL_STACK_MAX * ENTRY + STACK_MAX];
    struct label_entry alert = walk->alert;
    size_t rest = bytes_passed_on(walk);
    size_t used = ENTRY;

    alert.ttl = (uint8_t)(labels[TTL_AT] - 1);
    label_entry_write(stack, alert);
    used += label_stack_write(stack + used, &walk->route.out, alert.ttl, rest == 0);
    for (size_t at = ENTRY; at < used && (walk->arrival->keeps_class || walk->route.keeps_class);
         at += ENTRY) {
        struct label_entry pushed = label_entry_read(stack + at);

        pushed.traffic_class = entry_at(walk, walk->switched_at).traffic_class;
        label_entry_write(stack + at, pushed);
    }
    memcpy(stack + used, labels + ENTRY, rest);
    return walk->host->transmit(&walk->route,
                                (struct iovec[]){{stack, used + rest}, {(void *)payload, length}});
}

/* Sends a payload on by the packet's labels. An error has a TTL of its own in all of them. */
static bool send_by_label(const struct walk *walk, bool is_error, const uint8_t *payload,
                          size_t length)
{
    size_t size = walk->stack_length - walk->switched_at;
    uint8_t stack[STACK_MAX];

    memcpy(stack, walk->arrival->bytes + walk->switched_at, size);
    stack[TTL_AT] = walk->ttl;
    for (size_t at = 0; is_error && at < size; at += ENTRY)
        stack[at + TTL_AT] = ICMP_ERROR_TTL;
    if (alert_goes_on(walk))
        return transmit_with_alert(walk, stack, payload, length);
    if (walk->route.action == LABEL_POPPED_AND_SENT && size > ENTRY)
        stack[ENTRY + TTL_AT] = (uint8_t)(stack[TTL_AT] - 1);
    return walk->host->switch_again(walk->arrival, false,
                                    (struct iovec[]){{stack, size}, {(void *)payload, length}});
}

/*
 * Reinjects a packet for a local pop that the kernel refused: one under a Router Alert, or with a
 * TTL under 2. If a label lies beneath, this does the pop itself.
 */
static bool pop_here(const struct walk *walk, const uint8_t *payload, size_t length)
{
    size_t size = walk->stack_length - walk->switched_at;
    uint8_t ttl = walk->ttl;
    uint8_t stack[STACK_MAX];
    size_t start = 0;

    memcpy(stack, walk->arrival->bytes + walk->switched_at, size);
    stack[TTL_AT] = ttl == 1 ? 2 : ttl;
    if (uncovers_label(walk)) {
        stack[ENTRY + TTL_AT] = ttl;
        if (walk->alerted)
            label_entry_write(stack, walk->alert);
        else
            start = ENTRY;
    }
    return walk->host->switch_again(
        walk->arrival, ttl == 1 && !uncovers_label(walk),
        (struct iovec[]){{stack + start, size - start}, {(void *)payload, length}});
}

static bool forward(const uint8_t *payload, size_t length, void *context)
{
    struct walk *walk = context;
    bool sent;

    if (walk->pops_here)
        sent = pop_here(walk, payload, length);
    else
        sent = send_by_label(walk, false, payload, length);
    if (!sent)
        return finish(walk, OUTCOME_SEND_FAILED);
    return true;
}

/*
 * The VRF of the incoming interface; else, if the packet loses its last label, the outgoing one's.
 */
static int vrf_of_packet(const struct walk *walk)
{
    int vrf = walk->host->vrf_of(walk->arrival->ifindex);

    if (vrf == 0 && walk->route.out.depth + bytes_passed_on(walk) == 0)
        vrf = walk->host->vrf_of(walk->route.ifindex);
    return vrf;
}

static bool leads_onward(const struct label_route *route)
{
    return route->action != LABEL_POPPED_ONTO_LO && route->action != LABEL_POPPED_ONTO_VRF;
}

/* A host with no global IPv6 address answers IPv6 from an IPv4-mapped one, as other routers do. */
static bool find_error_source(const struct walk *walk, int family, int vrf, struct address *source)
{
    int in = walk->arrival->ifindex, out = walk->route.ifindex;
    struct address ipv4;

    if (walk->host->own_address(family, vrf, in, out, source))
        return true;
    if (family != AF_INET6 || !walk->host->own_address(AF_INET, vrf, in, out, &ipv4))
        return false;
    *source = (struct address){.bytes = {[10] = 0xff, 0xff}, .family = AF_INET6};
    memcpy(source->bytes + 12, ipv4.bytes, 4);
    return true;
}

/*
 * A label beneath the switched one is another router's, such as a VPN's, so this host's routes say
 * nothing about the packet's source. And Linux routes nothing from an IPv4-mapped address.
 */
static bool may_route_error(const struct walk *walk, const struct address *from)
{
    return bytes_passed_on(walk) == 0 &&
           (from->family == AF_INET || address_is_routable_unicast(from));
}

static enum helper_outcome send_error(const struct walk *walk, const struct datagram *about)
{
    const struct host *host = walk->host;
    struct icmp_error error = {
        .about = about,
        .stack = walk->arrival->bytes,
        .stack_length = walk->stack_length,
        .too_big = !walk->expired,
        .mtu = walk->room,
    };
    int vrf = vrf_of_packet(walk);
    uint8_t packet[ICMP_ERROR_MAX];
    enum send_result result = SEND_UNROUTABLE;
    size_t length;

    if (!datagram_deserves_error(about))
        return OUTCOME_ERROR_FORBIDDEN;
    if (!host->may_send_error(walk->arrival->ifindex))
        return OUTCOME_RATE_LIMITED;
    if (!find_error_source(walk, about->source.family, vrf, &error.from))
        return OUTCOME_SEND_FAILED;
    length = icmp_error_build(&error, packet);
    if (may_route_error(walk, &error.from))
        result = host->route_ip(vrf, &about->source, packet, length);
    /* RFC 3032 section 2.3.2: the far end of the label path may know the way back. */
    if (result == SEND_UNROUTABLE && leads_onward(&walk->route) && length <= walk->room) {
        result = send_by_label(walk, true, packet, length) ? SEND_DONE : SEND_FAILED;
        host->outcomes[OUTCOME_ERROR_BY_LABEL] += result == SEND_DONE;
    }
    if (result != SEND_DONE)
        return OUTCOME_SEND_FAILED;
    if (walk->expired)
        return OUTCOME_TIME_EXCEEDED;
    return about->source.family == AF_INET ? OUTCOME_FRAGMENTATION_NEEDED : OUTCOME_PACKET_TOO_BIG;
}

/* RFC 3032 section 2.2: what cannot be shown to be IP is discarded in silence. */
static bool parse(struct walk *walk, const uint8_t *bytes, size_t length, struct datagram *datagram)
{
    enum datagram_kind kind = datagram_parse(bytes, length, datagram);

    if (kind == DATAGRAM_SOUND)
        return true;
    return finish(walk, kind == DATAGRAM_NOT_IP ? OUTCOME_UNKNOWN_PAYLOAD : OUTCOME_MALFORMED);
}

/* Handles one packet, or one segment of a GSO packet. Returning false stops the other segments. */
static bool handle_dropped(const uint8_t *payload, size_t length, void *context)
{
    struct walk *walk = context;
    struct datagram datagram;

    if (!walk->expired && length <= walk->room)
        return forward(payload, length, walk);
    if (!parse(walk, payload, length, &datagram))
        return false;
    if (!walk->expired && datagram.length <= walk->room)
        return forward(payload, datagram.length, walk); /* only its padding was too much */
    if (walk->expired || !fragment_is_allowed(&datagram))
        return finish(walk, send_error(walk, &datagram));
    walk->outcome = OUTCOME_SEND_FAILED;
    if (!fragment_datagram(&datagram, walk->room, forward, walk))
        return false;
    walk->outcome = OUTCOME_FRAGMENTED;
    return true;
}

static bool kernel_drops(const struct walk *walk, size_t payload_length)
{
    return walk->expired || walk->alerted || walk->has_low_ttl ||
           payload_length + bytes_passed_on(walk) > walk->route.most_room;
}

static void handle_segments(struct walk *walk, const uint8_t *payload, size_t length)
{
    const struct offload *offload = &walk->arrival->offload;
    struct datagram datagram;
    size_t longest;

    if (!parse(walk, payload, length, &datagram))
        return;
    longest = offload_segment_length(offload, &datagram);
    if (!kernel_drops(walk, longest))
        finish(walk, OUTCOME_LEFT_TO_KERNEL);
    else if (longest == 0)
        finish(walk, OUTCOME_UNKNOWN_PAYLOAD);
    else
        offload_segment(offload, &datagram, handle_dropped, walk);
}

static bool is_for_this_host(const struct walk *walk, const struct address *destination)
{
    uint32_t bits = (uint32_t)address_size(destination->family) * 8;

    return walk->host->find_reach(walk->route.ifindex, destination, bits).kind == REACH_OWN;
}

/*
 * RFC 3032 section 2.4.2: with a TTL of 1 on its last label, a packet may be delivered here but
 * not forwarded. With 2 in its header, IP gets it with 1 whatever ttl-propagate says, and sees to
 * that; but Linux tests no TTL of what it has popped into a VRF.
 */
static void prevent_forwarding(struct walk *walk, uint8_t *payload, size_t length)
{
    struct datagram datagram;

    walk->expired = datagram_parse(payload, length, &datagram) != DATAGRAM_SOUND ||
                    (walk->route.action == LABEL_POPPED_ONTO_VRF &&
                     !is_for_this_host(walk, &datagram.destination));
    if (walk->expired)
        return;
    payload[datagram.source.family == AF_INET ? IPV4_TTL_AT : IPV6_HOP_LIMIT_AT] = 2;
    ip_set_length(payload, datagram.length); /* for the checksum */
}

static void handle(struct walk *walk)
{
    const struct arrival *arrival = walk->arrival;
    const struct offload *offload = &arrival->offload;
    uint8_t *payload;
    size_t length;

    if (!measure_stack(walk))
        return;
    if (!find_next_hop(walk))
        return;
    payload = arrival->bytes + walk->stack_length;
    length = arrival->length - walk->stack_length;
    if (walk->pops_here && walk->ttl == 1 && !uncovers_label(walk))
        prevent_forwarding(walk, payload, length);
    walk->room = datagram_room(walk, walk->route.least_room);
    if (walk->alerted && !uncovers_label(walk))
        walk->outcome = OUTCOME_ALERT_FORWARDED;
    else
        walk->outcome = walk->pops_here ? OUTCOME_LEFT_TO_KERNEL : OUTCOME_FRAGMENTED;
    if (!kernel_drops(walk, length))
        finish(walk, OUTCOME_LEFT_TO_KERNEL);
    else if (offload->segment_size > 0)
        handle_segments(walk, payload, length);
    else if ((offload->partial_checksum && offload->checksum_start < walk->stack_length) ||
             !offload_finish_checksum(offload, arrival->bytes, arrival->length))
        finish(walk, OUTCOME_MALFORMED);
    else
        handle_dropped(payload, length, walk);
}

void exception_handle(const struct host *host, const struct arrival *arrival)
{
    struct walk walk = {.host = host, .arrival = arrival};

    handle(&walk);
    host->outcomes[walk.outcome]++;
}
