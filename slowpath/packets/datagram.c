/* Parses and checks the IPv4 or IPv6 header under a label stack. */
#include "slowpath/packets/datagram.h"

#include <netinet/icmp6.h>
#include <netinet/in.h>
#include <netinet/ip_icmp.h>
#include <string.h>

static bool parse_ipv4(const uint8_t *bytes, size_t length, struct datagram *datagram)
{
    size_t header_length = ipv4_header_length(bytes);

    if (length < IPV4_HEADER_SIZE)
        return false;
    datagram->length = get16(bytes + 2);
    if (header_length < IPV4_HEADER_SIZE || datagram->length < header_length ||
        datagram->length > length || checksum_fold(checksum_add(0, bytes, header_length)) != 0)
        return false;
    datagram->dont_fragment = get16(bytes + 6) & IPV4_DONT_FRAGMENT;
    datagram->more_fragments = get16(bytes + 6) & IPV4_MORE_FRAGMENTS;
    datagram->fragment_offset = (size_t)(get16(bytes + 6) & IPV4_OFFSET_MASK) * 8;
    datagram->protocol = bytes[9];
    datagram->transport_at = header_length;
    datagram->source = address_from(AF_INET, bytes + 12);
    datagram->destination = address_from(AF_INET, bytes + 16);
    return datagram->fragment_offset + datagram->length <= UINT16_MAX;
}

static bool is_extension(uint8_t protocol)
{
    return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
           protocol == IPPROTO_DSTOPTS || protocol == IPPROTO_FRAGMENT || protocol == IPPROTO_AH;
}

static bool skip_extension(struct datagram *datagram)
{
    const uint8_t *header = datagram->bytes + datagram->transport_at;
    size_t size = IPV6_FRAGMENT_HEADER_SIZE; /* none is shorter */

    if (datagram->length - datagram->transport_at < size)
        return false;
    if (datagram->protocol == IPPROTO_FRAGMENT) {
        if (datagram->fragment_header_at != 0)
            return false;
        datagram->fragment_header_at = datagram->transport_at;
        datagram->fragment_offset = get16(header + 2) & IPV6_OFFSET_MASK;
        datagram->more_fragments = header[3] & 1;
    } else {
        size = datagram->protocol == IPPROTO_AH ? (header[1] + 2U) * 4 : (header[1] + 1U) * 8;
    }
    datagram->protocol = header[0];
    datagram->transport_at += size;
    return datagram->transport_at <= datagram->length;
}

static bool parse_ipv6(const uint8_t *bytes, size_t length, struct datagram *datagram)
{
    if (length < IPV6_HEADER_SIZE || get16(bytes + 4) > length - IPV6_HEADER_SIZE)
        return false;
    datagram->length = IPV6_HEADER_SIZE + (size_t)get16(bytes + 4);
    datagram->protocol = bytes[6];
    datagram->transport_at = IPV6_HEADER_SIZE;
    datagram->source = address_from(AF_INET6, bytes + 8);
    datagram->destination = address_from(AF_INET6, bytes + 24);
    /* What follows a later fragment's header is data. */
    while (is_extension(datagram->protocol) && datagram->fragment_offset == 0)
        if (!skip_extension(datagram))
            return false;
    return datagram->fragment_offset + datagram->length - datagram->transport_at <= UINT16_MAX;
}

enum datagram_kind datagram_parse(const uint8_t *bytes, size_t length, struct datagram *datagram)
{
    int version = length > 0 ? bytes[0] >> 4 : 0;

    *datagram = (struct datagram){.bytes = bytes};
    if (version != 4 && version != 6)
        return DATAGRAM_NOT_IP;
    return (version == 4 ? parse_ipv4 : parse_ipv6)(bytes, length, datagram) ? DATAGRAM_SOUND
                                                                             : DATAGRAM_MALFORMED;
}

bool address_is_routable_unicast(const struct address *address)
{
    static const uint8_t zeros[10];
    const uint8_t *bytes = address->bytes;

    if (address->family == AF_INET)
        return bytes[0] != 0 && bytes[0] != 127 && bytes[0] < 224;
    /* Multicast; link-local; unspecified, loopback and IPv4-mapped. */
    return bytes[0] != 0xff && (get16(bytes) & 0xffc0) != 0xfe80 &&
           memcmp(bytes, zeros, sizeof(zeros)) != 0;
}

static bool is_icmp_error(const struct datagram *datagram)
{
    bool ipv4 = datagram->source.family == AF_INET;
    uint8_t type;

    if (datagram->protocol != (ipv4 ? IPPROTO_ICMP : IPPROTO_ICMPV6))
        return false;
    if (datagram->transport_at == datagram->length)
        return true; /* it cannot be shown to be anything else */
    type = datagram->bytes[datagram->transport_at];
    if (!ipv4)
        return type < ICMP6_ECHO_REQUEST || type == ND_REDIRECT;
    return type != ICMP_ECHO && type != ICMP_ECHOREPLY &&
           (type < ICMP_TIMESTAMP || type > ICMP_ADDRESSREPLY);
}

bool datagram_deserves_error(const struct datagram *datagram)
{
    return datagram->fragment_offset == 0 && address_is_routable_unicast(&datagram->source) &&
           address_is_routable_unicast(&datagram->destination) && !is_icmp_error(datagram);
}
