/* Builds Time Exceeded, Fragmentation Needed and Packet Too Big, with RFC 4950's label stack. */
#include "slowpath/packets/icmp.h"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <string.h>

#include "mplscp/checksum.h"

enum {
    ICMP_HEADER_SIZE = 8,
    /* RFC 4884 section 5: older traceroutes look for the extension just after 128 bytes. */
    QUOTE_SIZE = 128,
    EXTENSION_VERSION = 2,
    EXTENSION_HEADER_SIZE = 4,
    OBJECT_HEADER_SIZE = 4,
    CLASS_LABEL_STACK = 1, /* RFC 4950 section 7 */
    TYPE_INCOMING_STACK = 1,
};

/* Returns the length of the whole ICMP message. */
static size_t add_quote_and_stack(const struct icmp_error *error, uint8_t *message)
{
    uint8_t *extension = message + ICMP_HEADER_SIZE + QUOTE_SIZE;
    uint8_t *object = extension + EXTENSION_HEADER_SIZE;
    size_t object_length = OBJECT_HEADER_SIZE + error->stack_length;

    memcpy(message + ICMP_HEADER_SIZE, error->about->bytes,
           smaller(error->about->length, QUOTE_SIZE));
    extension[0] = EXTENSION_VERSION << 4;
    put16(object, object_length);
    object[2] = CLASS_LABEL_STACK;
    object[3] = TYPE_INCOMING_STACK;
    memcpy(object + OBJECT_HEADER_SIZE, error->stack, error->stack_length);
    checksum_set(extension, EXTENSION_HEADER_SIZE + object_length, 2, 0);
    return (size_t)(object - message) + object_length;
}

static size_t build_ipv4(const struct icmp_error *error, uint8_t *packet)
{
    uint8_t *message = packet + IPV4_HEADER_SIZE;
    size_t length = add_quote_and_stack(error, message);

    message[0] = error->too_big ? ICMP_DEST_UNREACH : ICMP_TIME_EXCEEDED;
    message[5] = QUOTE_SIZE / 4;
    if (error->too_big) {
        message[1] = ICMP_FRAG_NEEDED;
        put16(message + 6, error->mtu);
    }
    checksum_set(message, length, 2, 0);
    packet[0] = 0x45;
    packet[1] = IPTOS_PREC_INTERNETCONTROL;
    put16(packet + 6, IPV4_DONT_FRAGMENT); /* so that it needs no identifier (RFC 6864) */
    packet[8] = ICMP_ERROR_TTL;
    packet[9] = IPPROTO_ICMP;
    memcpy(packet + 12, error->from.bytes, 4);
    memcpy(packet + 16, error->about->source.bytes, 4);
    return IPV4_HEADER_SIZE + length;
}

/* Packet Too Big has no room for a length, so it cannot carry the stack (RFC 4884 section 4). */
static size_t add_packet_too_big(const struct icmp_error *error, uint8_t *message)
{
    /* No longer than the MTU, since it may have to leave by that same link. */
    size_t least = IPV6_HEADER_SIZE + ICMP_HEADER_SIZE + QUOTE_SIZE;
    size_t room = error->mtu > least ? smaller(error->mtu, ICMP_ERROR_MAX) : least;
    size_t quoted = smaller(error->about->length, room - IPV6_HEADER_SIZE - ICMP_HEADER_SIZE);

    message[0] = ICMP6_PACKET_TOO_BIG;
    put32(message + 4, (uint32_t)error->mtu);
    memcpy(message + ICMP_HEADER_SIZE, error->about->bytes, quoted);
    return ICMP_HEADER_SIZE + quoted;
}

static size_t build_ipv6(const struct icmp_error *error, uint8_t *packet)
{
    uint8_t *message = packet + IPV6_HEADER_SIZE;
    size_t length;

    if (error->too_big) {
        length = add_packet_too_big(error, message);
    } else {
        length = add_quote_and_stack(error, message);
        message[0] = ICMP6_TIME_EXCEEDED;
        message[4] = QUOTE_SIZE / 8;
    }
    checksum_set(message, length, 2,
                 pseudo_header_sum(&error->from, &error->about->source, IPPROTO_ICMPV6, length));
    packet[0] = 0x60;
    packet[6] = IPPROTO_ICMPV6;
    packet[7] = ICMP_ERROR_TTL;
    memcpy(packet + 8, error->from.bytes, 16);
    memcpy(packet + 24, error->about->source.bytes, 16);
    return IPV6_HEADER_SIZE + length;
}

size_t icmp_error_build(const struct icmp_error *error, uint8_t packet[ICMP_ERROR_MAX])
{
    size_t length;

    memset(packet, 0, ICMP_ERROR_MAX);
    length = (error->from.family == AF_INET ? build_ipv4 : build_ipv6)(error, packet);
    ip_set_length(packet, length);
    return length;
}
