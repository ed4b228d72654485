/* Encodes an MPLS echo request or reply, with its IP and UDP headers. */
#include "mplscp/echo/message.h"

#include "mplscp/checksum.h"

struct writer {
    uint8_t *bytes;
    size_t room, length; /* the length goes on counting past the room */
};

static void add(struct writer *out, const void *bytes, size_t length)
{
    if (length > 0 && out->length + length <= out->room)
        memcpy(out->bytes + out->length, bytes, length);
    out->length += length;
}

static void add_number(struct writer *out, size_t size, uint64_t number)
{
    while (size-- > 0)
        add(out, &(uint8_t){(uint8_t)(number >> size * 8)}, 1);
}

static void add_address(struct writer *out, const struct address *address)
{
    add(out, address->bytes, address_size(address->family));
}

static void align(struct writer *out)
{
    add_number(out, -out->length % 4, 0);
}

/* Returns what end_tlv() needs. */
static size_t start_tlv(struct writer *out, uint32_t type)
{
    add_number(out, ECHO_TLV_HEADER_SIZE, type << 16);
    return out->length;
}

static void end_tlv(struct writer *out, size_t value_at)
{
    if (value_at <= out->room)
        put16(out->bytes + value_at - 2, out->length - value_at);
    align(out);
}

static void add_tlv(struct writer *out, uint32_t type, struct span value)
{
    size_t tlv = start_tlv(out, type);

    add(out, value.bytes, value.length);
    end_tlv(out, tlv);
}

static void add_fec(struct writer *out, const struct echo_fec *fec)
{
    size_t stack = start_tlv(out, TLV_FEC_STACK);
    size_t tlv = start_tlv(
        out, fec->type != FEC_NIL && fec->prefix.family == AF_INET6 ? fec->type + 1U : fec->type);

    if (fec->type == FEC_NIL) {
        add_number(out, LABEL_ENTRY_SIZE, fec->label << LABEL_SHIFT);
    } else {
        add_address(out, &fec->prefix);
        add_number(out, 1, fec->prefix_length);
    }
    end_tlv(out, tlv);
    end_tlv(out, stack);
}

static void add_mapping(struct writer *out, uint16_t type, const struct echo_mapping *mapping)
{
    struct span labels = {mapping->labels, mapping->depth * LABEL_ENTRY_SIZE};
    size_t tlv = start_tlv(out, type), sub_tlvs;

    add_number(out, 2, mapping->mtu);
    add_number(out, 1, (mapping->router.family == AF_INET ? 1U : 3U) + mapping->unnumbered);
    add_number(out, 1, mapping->flags);
    add_address(out, &mapping->router);
    add_address(out, &mapping->interface);
    /* Zeros and a length: of the sub-TLVs, or in the old form of the multipath data. */
    sub_tlvs = start_tlv(out, 0);
    if (type == TLV_MAPPING && labels.length > 0)
        add_tlv(out, SUB_TLV_LABELS, labels);
    end_tlv(out, sub_tlvs);
    if (type == TLV_OLD_MAPPING)
        add(out, labels.bytes, labels.length);
    end_tlv(out, tlv);
}

static void add_tlvs(struct writer *out, const struct echo_message *message)
{
    size_t tlv;

    if (message->fec.type != FEC_NONE)
        add_fec(out, &message->fec);
    for (size_t i = 0; i < message->mapping_count; i++)
        add_mapping(out, message->mapping_type, &message->mappings[i]);
    if (message->received_on.family == AF_INET) {
        tlv = start_tlv(out, TLV_RECEIVED_STACK);
        add(out, "\1\0\0", 4); /* numbered */
        add_address(out, &message->received_on);
        add_address(out, &message->received_on);
        add(out, message->received_stack.bytes, message->received_stack.length);
        end_tlv(out, tlv);
    }
    if (message->unknown_count > 0) {
        tlv = start_tlv(out, TLV_ERRORED);
        for (size_t i = 0; i < message->unknown_count; i++) {
            add(out, message->unknown[i].bytes, message->unknown[i].length);
            align(out);
        }
        end_tlv(out, tlv);
    }
    if (message->pad.length > 0)
        add_tlv(out, TLV_PAD, message->pad);
}

static void add_message(struct writer *out, const struct echo_message *message)
{
    add_number(out, 2, ECHO_VERSION);
    add_number(out, 2, message->flags);
    add(out, (uint8_t[]){message->type, message->reply_mode, message->code, message->subcode}, 4);
    add_number(out, 4, message->handle);
    add_number(out, 4, message->sequence);
    add_number(out, 8, message->sent);
    add_number(out, 8, message->received);
    add_tlvs(out, message);
}

/* Less its length and checksum. Router Alert is in RFC 2113, and for IPv6 in RFC 7506. */
static void add_ip_header(struct writer *out, const struct echo_envelope *envelope)
{
    static const uint8_t ipv4_alert[] = {0x94, 4, 0, 0};
    static const uint8_t ipv6_alert[] = {IPPROTO_UDP, 0, 5, 2, 0, 69, 1, 0};
    bool ipv4 = envelope->source.family == AF_INET, alert = envelope->router_alert;

    if (ipv4) {
        add(out,
            (uint8_t[12]){
                alert ? 0x46 : 0x45,
                envelope->tos, [6] = envelope->dont_fragment ? 0x40 : 0, [8] = envelope->ttl,
                IPPROTO_UDP},
            12);
    } else {
        add_number(out, 4, 6U << 28 | (uint32_t)envelope->tos << 20);
        add(out, (uint8_t[]){0, 0, alert ? IPPROTO_HOPOPTS : IPPROTO_UDP, envelope->ttl}, 4);
    }
    add_address(out, &envelope->source);
    add_address(out, &envelope->destination);
    if (alert)
        add(out, ipv4 ? ipv4_alert : ipv6_alert, ipv4 ? sizeof(ipv4_alert) : sizeof(ipv6_alert));
}

size_t echo_write(const struct echo_envelope *envelope, const struct echo_message *message,
                  uint8_t *packet, size_t room)
{
    struct writer out = {packet, smaller(room, UINT16_MAX), 0};
    size_t udp_at, udp_length;

    add_ip_header(&out, envelope);
    udp_at = out.length;
    add_number(&out, 2, envelope->source_port);
    add_number(&out, 2, envelope->destination_port);
    add_number(&out, 4, 0);
    add_message(&out, message);
    udp_length = out.length - udp_at;
    add_number(&out, envelope->surplus, 0);
    if (out.length > out.room)
        return 0;
    put16(packet + udp_at + 4, udp_length);
    checksum_set(
        packet + udp_at, udp_length, 6,
        pseudo_header_sum(&envelope->source, &envelope->destination, IPPROTO_UDP, udp_length));
    if (get16(packet + udp_at + 6) == 0)
        put16(packet + udp_at + 6, UINT16_MAX); /* RFC 768 */
    ip_set_length(packet, out.length);
    return out.length;
}

struct echo_mapping echo_mapping_to(const struct downstream *hop, struct span beneath)
{
    static const struct label_stack none = {1, {LABEL_IMPLICIT_NULL}};
    struct echo_mapping mapping = {
        .mtu = (uint16_t)smaller(hop->mtu, UINT16_MAX),
        .router = hop->neighbour,
        .interface = hop->neighbour,
    };
    size_t used = label_stack_write(mapping.labels, hop->out.depth > 0 ? &hop->out : &none, 0,
                                    beneath.length == 0);

    if (hop->neighbour.family == AF_UNSPEC) {
        mapping.router = (struct address){{127, 0, 0, 1}, AF_INET};
        mapping.interface.family = AF_INET;
    }
    if (used + beneath.length > sizeof(mapping.labels))
        return mapping;
    for (size_t i = 0; i < beneath.length; i++)
        mapping.labels[used + i] = i % LABEL_ENTRY_SIZE == 3 ? 0 : beneath.bytes[i];
    mapping.depth = (used + beneath.length) / LABEL_ENTRY_SIZE;
    return mapping;
}
