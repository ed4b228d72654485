/* The responder's side of RFC 8029 section 4.4: see echo.h. */
#include "slowpath/packets/echo.h"

#include <netinet/ip.h>

enum {
    ENTRY = LABEL_ENTRY_SIZE,
    REPLY_TTL = 255,
};

struct exchange {
    const struct host *host;
    const struct arrival *arrival;
    struct span stack;
    struct span from_label; /* the stack less its Router Alerts */
    struct label_route route;
    enum echo_code fate; /* of that label: ECHO_EGRESS, ECHO_SWITCHED or ECHO_NO_LABEL */
    int link_vrf, packet_vrf;
    struct datagram datagram;
    struct echo_message request, reply;
};

static bool is_to_echo_port(const struct datagram *datagram)
{
    static const uint8_t mapped_loopback[] = {[10] = 0xff, 0xff, 127};
    const struct address *to = &datagram->destination;
    bool is_loopback = to->bytes[0] == 127;

    if (to->family == AF_INET6)
        is_loopback = memcmp(to->bytes, mapped_loopback, sizeof(mapped_loopback)) == 0 ||
                      memcmp(to->bytes, &in6addr_loopback, sizeof(to->bytes)) == 0; /* RFC 9570 */
    return is_loopback && datagram->protocol == IPPROTO_UDP && datagram->fragment_offset == 0 &&
           datagram->length - datagram->transport_at >= UDP_HEADER_SIZE &&
           get16(datagram->bytes + datagram->transport_at + 2) == ECHO_PORT;
}

static bool has_expired(const struct exchange *exchange)
{
    return exchange->stack.length == 0 || label_entry_read(exchange->stack.bytes).ttl <= 1;
}

/*
 * Whether the request ends at this host. Only the label that mpls-accept has judged is looked up:
 * one under a local pop comes in by the link again, and is examined then.
 */
static bool stops_here(struct exchange *exchange)
{
    const struct host *host = exchange->host;
    struct span *rest = &exchange->from_label;
    struct label_entry entry;

    exchange->fate = ECHO_EGRESS;
    exchange->packet_vrf = exchange->link_vrf = host->vrf_of(exchange->arrival->ifindex);
    *rest = exchange->stack;
    if (rest->length == 0)
        return true;
    for (; (entry = label_entry_read(rest->bytes)).label == LABEL_ROUTER_ALERT;
         rest->bytes += ENTRY, rest->length -= ENTRY)
        if (entry.bottom)
            return false;
    if (!host->find_route(entry.label, &exchange->route)) {
        exchange->fate = ECHO_NO_LABEL;
    } else if (exchange->route.action == LABEL_POPPED_ONTO_LO) {
        return entry.bottom;
    } else if (exchange->route.action == LABEL_POPPED_ONTO_VRF && entry.bottom) {
        exchange->packet_vrf = exchange->route.ifindex;
        return true;
    } else {
        exchange->fate = ECHO_SWITCHED;
    }
    return has_expired(exchange) || rest->length < exchange->stack.length;
}

/* Empty unless the datagram is whole and sound, and can hold a message. */
static struct span udp_payload(const struct exchange *exchange)
{
    const struct datagram *ip = &exchange->datagram;
    const uint8_t *udp = ip->bytes + ip->transport_at;
    size_t length = get16(udp + 4);
    uint64_t sum = pseudo_header_sum(&ip->source, &ip->destination, IPPROTO_UDP, length);
    bool unchecked = get16(udp + 6) == 0 && ip->source.family == AF_INET;

    if (ip->more_fragments || get16(udp) == 0 || length < UDP_HEADER_SIZE + ECHO_HEADER_SIZE ||
        length > ip->length - ip->transport_at ||
        (!unchecked && checksum_fold(checksum_add(sum, udp, length)) != 0))
        return (struct span){0};
    return (struct span){udp + UDP_HEADER_SIZE, length - UDP_HEADER_SIZE};
}

static struct reach reach_host(const struct exchange *exchange, int vrf,
                               const struct address *address)
{
    return exchange->host->find_reach(vrf, address, (uint32_t)address_size(address->family) * 8);
}

/* Whether the received labels are the bottom of the stack in the previous hop's mapping. */
static bool labels_match(const struct echo_mapping *mapping, struct span stack)
{
    size_t left = stack.length;

    for (size_t i = mapping->depth; i-- > 0;) {
        uint32_t label = label_entry_read(mapping->labels + i * ENTRY).label;

        if (label == LABEL_IMPLICIT_NULL || label == LABEL_ROUTER_ALERT)
            continue;
        if (left == 0)
            return stack.length > 0; /* those above were popped here */
        left -= ENTRY;
        if (label != label_entry_read(stack.bytes + left).label)
            return false;
    }
    return left == 0 || mapping->depth == 0;
}

static bool mapping_matches(const struct exchange *exchange, const struct echo_mapping *mapping)
{
    const struct address *router = &mapping->router;

    if (echo_neighbour_is_any(router))
        return true;
    /* A link-local address cannot be looked up without its interface, so it is taken as ours. */
    return labels_match(mapping, exchange->from_label) &&
           (!address_is_routable_unicast(router) ||
            reach_host(exchange, exchange->link_vrf, router).kind == REACH_OWN ||
            (!mapping->unnumbered &&
             reach_host(exchange, exchange->link_vrf, &mapping->interface).kind == REACH_OWN));
}

static void add_mappings(struct exchange *exchange)
{
    struct span beneath = {exchange->from_label.bytes + ENTRY, exchange->from_label.length - ENTRY};
    struct echo_message *reply = &exchange->reply;
    struct downstream hops[ECHO_MAPPINGS_MAX];

    reply->mapping_type = exchange->request.mapping_type;
    reply->mapping_count = exchange->host->find_downstreams(exchange->route.label, hops);
    for (size_t i = 0; i < reply->mapping_count; i++) {
        reply->mappings[i] = echo_mapping_to(&hops[i], beneath);
        /* Wireshark cannot read the unnumbered type in a detailed mapping. */
        reply->mappings[i].unnumbered = reply->mapping_type == TLV_OLD_MAPPING &&
                                        echo_neighbour_is_unknown(&reply->mappings[i].router);
    }
}

static void judge_fec(struct exchange *exchange)
{
    const struct echo_fec *fec = &exchange->request.fec;

    exchange->reply.subcode = fec->type == FEC_NIL ? 1 : fec->depth;
    if (fec->type != FEC_NIL &&
        (fec->prefix.family == AF_UNSPEC ||
         exchange->host->find_reach(exchange->packet_vrf, &fec->prefix, fec->prefix_length).kind <
             REACH_CONNECTED))
        exchange->reply.code = ECHO_NO_FEC;
}

/* A VPN's last label that leads straight to a customer's router serves whatever lies beyond. */
static bool is_vpn_egress(const struct exchange *exchange)
{
    return exchange->fate == ECHO_SWITCHED && exchange->request.names_vpn &&
           exchange->route.action == LABEL_POPPED_AND_SENT && exchange->from_label.length == ENTRY;
}

/* Section 4.4, from step 3. */
static void judge(struct exchange *exchange)
{
    const struct echo_mapping *mapping =
        exchange->request.mapping_count > 0 ? exchange->request.mappings : NULL;
    struct echo_message *reply = &exchange->reply;

    reply->code = (uint8_t)exchange->fate;
    reply->subcode = (uint8_t)(exchange->from_label.length / ENTRY);
    if (exchange->fate != ECHO_NO_LABEL && mapping != NULL && !mapping_matches(exchange, mapping)) {
        reply->code = ECHO_MISMATCH;
    } else if (is_vpn_egress(exchange)) {
        reply->code = ECHO_EGRESS;
    } else if (exchange->fate == ECHO_EGRESS) {
        judge_fec(exchange);
    } else if (exchange->fate == ECHO_SWITCHED && mapping != NULL) {
        add_mappings(exchange);
        if (echo_neighbour_is_unknown(&mapping->router))
            reply->code = ECHO_UPSTREAM_UNKNOWN;
    }
    if (reply->code == ECHO_MISMATCH || reply->code == ECHO_UPSTREAM_UNKNOWN ||
        (mapping != NULL && (mapping->flags & MAPPING_ASKS_FOR_STACK))) {
        reply->received_stack = exchange->stack;
        exchange->host->own_address(AF_INET, exchange->link_vrf, exchange->arrival->ifindex, 0,
                                    &reply->received_on);
    }
}

static void compose(struct exchange *exchange, enum echo_code fault)
{
    const struct echo_message *request = &exchange->request;
    struct echo_message *reply = &exchange->reply;

    *reply = (struct echo_message){
        .type = ECHO_REPLY,
        .reply_mode = request->reply_mode,
        .code = (uint8_t)fault,
        .handle = request->handle,
        .sequence = request->sequence,
        .sent = request->sent,
        .received = exchange->host->timestamp(),
    };
    if (fault == ECHO_MALFORMED)
        return;
    if (request->pad.length > 0 && request->pad.bytes[0] == ECHO_PAD_COPY)
        reply->pad = request->pad;
    reply->unknown_count = request->unknown_count;
    memcpy(reply->unknown, request->unknown, sizeof(reply->unknown));
    if (fault == ECHO_NO_CODE)
        judge(exchange);
}

/*
 * Picks the VRF and the source address of the reply. That is the link's VRF. But a link in no VRF
 * may carry a VPN, whose hosts are answered too: the VRF that the label leads into is taken if it
 * has the longer route to the requester.
 */
static bool find_way_back(const struct exchange *exchange, int *vrf, struct address *from)
{
    const struct address *source = &exchange->datagram.source;
    struct reach way = reach_host(exchange, exchange->link_vrf, source);
    int ifindex = exchange->arrival->ifindex;

    *vrf = exchange->link_vrf;
    if (*vrf == 0 && exchange->packet_vrf != 0) {
        struct reach in_vpn = reach_host(exchange, exchange->packet_vrf, source);

        if (way.kind == REACH_NONE || in_vpn.length > way.length) {
            way = in_vpn;
            *vrf = exchange->packet_vrf;
        }
    }
    return (way.kind == REACH_REMOTE || way.kind == REACH_CONNECTED) &&
           exchange->host->own_address(source->family, *vrf, ifindex, 0, from) &&
           (*vrf != exchange->link_vrf || exchange->host->admits(ifindex, source, from));
}

static bool send_reply(struct exchange *exchange, enum echo_code fault)
{
    static uint8_t packet[DATAGRAM_MAX + ECHO_GROWTH_MAX];
    const struct datagram *ip = &exchange->datagram;
    const struct echo_message *request = &exchange->request;
    const struct host *host = exchange->host;
    struct echo_envelope envelope = {
        .destination = ip->source,
        .source_port = ECHO_PORT,
        .destination_port = get16(ip->bytes + ip->transport_at),
        .ttl = REPLY_TTL,
        .tos = request->has_tos ? request->tos : IPTOS_PREC_INTERNETCONTROL,
        .router_alert = request->reply_mode == REPLY_WITH_ALERT,
    };
    size_t length;
    int vrf;

    if ((request->reply_mode != REPLY_BY_UDP && !envelope.router_alert) ||
        ((request->flags & ECHO_ONLY_IF_EXPIRED) && !has_expired(exchange)) ||
        !address_is_routable_unicast(&ip->source))
        return false;
    if (!host->may_send_error(exchange->arrival->ifindex))
        return false;
    if (!find_way_back(exchange, &vrf, &envelope.source))
        return false;
    compose(exchange, fault);
    do /* with fewer mappings each time, until it fits */
        length = echo_write(&envelope, &exchange->reply, packet, ip->length + ECHO_GROWTH_MAX);
    while (length == 0 && exchange->reply.mapping_count-- > 0);
    if (length == 0)
        return false;
    return host->route_ip(vrf, &ip->source, packet, length) == SEND_DONE;
}

bool echo_handle(const struct host *host, const struct arrival *arrival, bool labelled)
{
    size_t labels = labelled ? label_stack_length(arrival->bytes, arrival->length) : 0;
    struct exchange exchange = {
        .host = host, .arrival = arrival, .stack = {arrival->bytes, labels}};
    uint64_t *outcomes = host->outcomes;
    enum echo_code fault = ECHO_MALFORMED;
    struct span payload;

    if ((labelled && labels == 0) ||
        datagram_parse(arrival->bytes + labels, arrival->length - labels, &exchange.datagram) !=
            DATAGRAM_SOUND ||
        !is_to_echo_port(&exchange.datagram))
        return false;
    if (!labelled) {
        const uint8_t *end = arrival->bytes + exchange.datagram.length;

        exchange.stack =
            (struct span){end, label_stack_length(end, arrival->length - exchange.datagram.length)};
    }
    if ((exchange.stack.length > 0 && arrival->input_is_off) || !stops_here(&exchange))
        return false;
    outcomes[OUTCOME_ECHO_REQUEST]++;
    payload = udp_payload(&exchange);
    if (payload.length > 0)
        fault = echo_read(payload, &exchange.request);
    if (is_vpn_egress(&exchange))
        exchange.packet_vrf = host->vrf_of(exchange.route.ifindex);
    if (exchange.request.type != ECHO_REQUEST)
        outcomes[OUTCOME_ECHO_REFUSED]++;
    else if (exchange.request.reply_mode != REPLY_NEVER)
        outcomes[send_reply(&exchange, fault) ? OUTCOME_ECHO_REPLY : OUTCOME_ECHO_REFUSED]++;
    return true;
}
