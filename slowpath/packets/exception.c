#include "slowpath/packets/exception.h"

#include <string.h>

#include "mplscp/wire.h"
#include "slowpath/packets/icmp.h"

enum {
    ENTRY = LABEL_ENTRY_SIZE,
    STACK_MAX = ICMP_STACK_MAX,
};

/* A packet, and where the walk down its stack has led. */
struct walk {
    const struct host *host;
    const struct arrival *arrival;
    size_t stack_length;
    size_t switched_at; /* the label that decides its way, under any local pops */
    struct label_route route;
    bool pops_here; /* and the packet then comes in again, so the TTL step is not this label's */
    bool expired;
    bool alerted;
    struct label_entry alert;
    size_t room; /* for a datagram on the way out */
    enum helper_outcome outcome;
};

/* Returns false: there is no more to do. */
static bool settle(struct walk *walk, enum helper_outcome outcome)
{
    walk->outcome = outcome;
    return false;
}

static bool measure_stack(struct walk *walk)
{
    walk->stack_length = label_stack_length(walk->arrival->bytes, walk->arrival->length);
    return walk->stack_length > 0 || settle(walk, OUTCOME_MALFORMED);
}

static struct label_entry entry_at(const struct walk *walk, size_t offset)
{
    return label_entry_read(walk->arrival->bytes + offset);
}

/* The kernel tests each label that it uncovers; under an alert, the alert's TTL rules. */
static uint8_t ruling_ttl(const struct walk *walk)
{
    return walk->alerted ? walk->alert.ttl : entry_at(walk, walk->switched_at).ttl;
}

static bool walk_stack(struct walk *walk)
{
    for (;; walk->switched_at += ENTRY) {
        struct label_entry entry = entry_at(walk, walk->switched_at);
        enum label_action action;

        if (entry.label == LABEL_ROUTER_ALERT) {
            /* RFC 3032 section 2.1: legal anywhere but at the bottom. */
            if (entry.bottom)
                return settle(walk, OUTCOME_ALERT_AT_BOTTOM);
            if (!walk->alerted)
                walk->alert = entry;
            walk->alerted = true;
            continue;
        }
        if (!walk->host->find_route(entry.label, &walk->route))
            return settle(walk, OUTCOME_NO_ROUTE);
        action = walk->route.action;
        walk->pops_here =
            walk->arrival->pops_return &&
            (action == LABEL_POPPED_ONTO_LO || (action == LABEL_POPPED_ONTO_VRF && entry.bottom));
        walk->expired |= ruling_ttl(walk) <= (walk->pops_here ? 0 : 1);
        if (action != LABEL_POPPED_ONTO_LO || entry.bottom || walk->pops_here)
            return true;
    }
}

/* The label that a local pop uncovers must come in by the link, to be judged there. */
static bool uncovers_label(const struct walk *walk)
{
    return walk->pops_here && !walk->expired && !entry_at(walk, walk->switched_at).bottom;
}

static bool find_way(struct walk *walk)
{
    bool found = walk_stack(walk);

    /* An alert that comes in again is noted then. */
    if (walk->alerted && !uncovers_label(walk)) {
        walk->host->outcomes[OUTCOME_ROUTER_ALERT]++;
        walk->host->log_alert(walk->arrival->ifindex, entry_at(walk, walk->switched_at).label);
    }
    return found && (walk->arrival->by_opened_link || walk->route.by_opened_link ||
                     settle(walk, OUTCOME_LEFT_TO_KERNEL));
}

static size_t bytes_passed_on(const struct walk *walk)
{
    return walk->stack_length - walk->switched_at - ENTRY;
}

/* With no label left to stand on, an alert would be at the bottom. */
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
static bool transmit_with_alert(const struct walk *walk, const uint8_t *payload, size_t length)
{
    uint8_t stack[ENTRY + LABEL_STACK_MAX * ENTRY + STACK_MAX];
    struct label_entry alert = walk->alert;
    size_t rest = bytes_passed_on(walk);
    size_t used = ENTRY;

    alert.ttl--;
    label_entry_write(stack, alert);
    used += label_stack_write(stack + used, &walk->route.out, alert.ttl, rest == 0);
    for (size_t at = ENTRY; at < used && (walk->arrival->keeps_class || walk->route.keeps_class);
         at += ENTRY) {
        struct label_entry pushed = label_entry_read(stack + at);

        pushed.traffic_class = entry_at(walk, walk->switched_at).traffic_class;
        label_entry_write(stack + at, pushed);
    }
    memcpy(stack + used, walk->arrival->bytes + walk->switched_at + ENTRY, rest);
    return walk->host->transmit(&walk->route,
                                (struct iovec[]){{stack, used + rest}, {(void *)payload, length}});
}

/* Gives it back to the kernel. `ttl` replaces that of every label, unless it is 0. */
static bool switch_again(const struct walk *walk, uint8_t ttl, const uint8_t *payload,
                         size_t length)
{
    size_t size = walk->stack_length - walk->switched_at;
    uint8_t stack[STACK_MAX];

    memcpy(stack, walk->arrival->bytes + walk->switched_at, size);
    for (size_t at = 0; ttl != 0 && at < size; at += ENTRY)
        stack[at + 3] = ttl;
    return walk->host->switch_again(walk->arrival, false,
                                    (struct iovec[]){{stack, size}, {(void *)payload, length}});
}

/* The kernel will not pop a label under an alert, or one with TTL 1, though it goes no further. */
static bool pop_here(const struct walk *walk, const uint8_t *payload, size_t length)
{
    size_t size = walk->stack_length - walk->switched_at;
    uint8_t ttl = ruling_ttl(walk);
    uint8_t stack[STACK_MAX];
    size_t start = 0;

    memcpy(stack, walk->arrival->bytes + walk->switched_at, size);
    stack[3] = ttl == 1 ? 2 : ttl;
    if (uncovers_label(walk)) {
        stack[ENTRY + 3] = ttl;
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
    else if (alert_goes_on(walk))
        sent = transmit_with_alert(walk, payload, length);
    else
        sent = switch_again(walk, walk->alerted ? walk->alert.ttl : 0, payload, length);
    return sent || settle(walk, OUTCOME_SEND_FAILED);
}

/* That of the interface it came by; else, for a packet that loses its last label, the one it
 * enters. */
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
    enum send_result result;
    size_t length;

    if (!datagram_deserves_error(about))
        return OUTCOME_ERROR_FORBIDDEN;
    if (!host->may_send_error(walk->arrival->ifindex))
        return OUTCOME_RATE_LIMITED;
    if (!host->own_address(about->source.family, vrf, walk->arrival->ifindex, walk->route.ifindex,
                           &error.from))
        return OUTCOME_SEND_FAILED;
    length = icmp_error_build(&error, packet);
    result = host->route_ip(vrf, &about->source, packet, length);
    /* RFC 3032 section 2.3.2: the far end of the label path may know the way back. */
    if (result == SEND_UNROUTABLE && leads_onward(&walk->route) && length <= walk->room &&
        switch_again(walk, ICMP_ERROR_TTL, packet, length))
        host->outcomes[OUTCOME_ERROR_BY_LABEL]++;
    else if (result != SEND_DONE)
        return OUTCOME_SEND_FAILED;
    if (walk->expired)
        return OUTCOME_TIME_EXCEEDED;
    return about->source.family == AF_INET ? OUTCOME_FRAGMENTATION_NEEDED : OUTCOME_PACKET_TOO_BIG;
}

/* RFC 3032 section 2.2: what cannot be shown to be IP is discarded in silence. */
static bool parse(struct walk *walk, const uint8_t *bytes, size_t length, struct datagram *datagram)
{
    enum datagram_kind kind = datagram_parse(bytes, length, datagram);

    return kind == DATAGRAM_SOUND ||
           settle(walk, kind == DATAGRAM_NOT_IP ? OUTCOME_UNKNOWN_PAYLOAD : OUTCOME_MALFORMED);
}

/* For one packet as it would be on the wire. An error ends the whole train of segments. */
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
        return settle(walk, send_error(walk, &datagram));
    walk->outcome = OUTCOME_SEND_FAILED;
    if (!fragment_datagram(&datagram, walk->room, forward, walk))
        return false;
    walk->outcome = OUTCOME_FRAGMENTED;
    return true;
}

static bool kernel_drops(const struct walk *walk, size_t payload_length)
{
    return walk->expired || walk->alerted || ruling_ttl(walk) <= 1 ||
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
        settle(walk, OUTCOME_LEFT_TO_KERNEL);
    else if (longest == 0)
        settle(walk, OUTCOME_UNKNOWN_PAYLOAD);
    else
        offload_segment(offload, &datagram, handle_dropped, walk);
}

static void handle(struct walk *walk)
{
    const struct arrival *arrival = walk->arrival;
    const uint8_t *payload = arrival->bytes + walk->stack_length;
    size_t length = arrival->length - walk->stack_length;
    const struct offload *offload = &arrival->offload;

    walk->room = datagram_room(walk, walk->route.least_room);
    if (walk->alerted && !uncovers_label(walk))
        walk->outcome = OUTCOME_ALERT_FORWARDED;
    else
        walk->outcome = walk->pops_here ? OUTCOME_LEFT_TO_KERNEL : OUTCOME_FRAGMENTED;
    if (!kernel_drops(walk, length))
        settle(walk, OUTCOME_LEFT_TO_KERNEL);
    else if (offload->segment_size > 0)
        handle_segments(walk, payload, length);
    else if ((offload->partial_checksum && offload->checksum_start < walk->stack_length) ||
             !offload_finish_checksum(offload, arrival->bytes, arrival->length))
        settle(walk, OUTCOME_MALFORMED);
    else
        handle_dropped(payload, length, walk);
}

void exception_handle(const struct host *host, const struct arrival *arrival)
{
    struct walk walk = {.host = host, .arrival = arrival};

    if (measure_stack(&walk) && find_way(&walk))
        handle(&walk);
    host->outcomes[walk.outcome]++;
}
