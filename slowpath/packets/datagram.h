/* The IP datagram under a label stack. */
#ifndef SLOWPATH_PACKETS_DATAGRAM_H
#define SLOWPATH_PACKETS_DATAGRAM_H

#include "mplscp/checksum.h"

enum {
    IPV4_TTL_AT = 8,
    IPV6_HOP_LIMIT_AT = 7,
    IPV6_FRAGMENT_HEADER_SIZE = 8,
    IPV6_MINIMUM_MTU = 1280,
    DATAGRAM_MAX = IPV6_HEADER_SIZE + UINT16_MAX,
    IPV4_DONT_FRAGMENT = 0x4000,
    IPV4_MORE_FRAGMENTS = 0x2000,
    IPV4_OFFSET_MASK = 0x1fff,
    IPV6_OFFSET_MASK = 0xfff8,
};

struct datagram {
    const uint8_t *bytes;
    size_t length; /* without link-layer padding */
    struct address source, destination;
    uint8_t protocol;
    size_t transport_at;
    size_t fragment_header_at; /* IPv6; 0 if there is none */
    size_t fragment_offset;    /* in bytes */
    bool more_fragments;
    bool dont_fragment;
};

enum datagram_kind {
    DATAGRAM_SOUND,
    DATAGRAM_NOT_IP,
    DATAGRAM_MALFORMED,
};

enum datagram_kind datagram_parse(const uint8_t *bytes, size_t length, struct datagram *datagram);

/*
 * False for multicast, broadcast, loopback, unspecified, IPv6 link-local and IPv4-mapped addresses.
 */
bool address_is_routable_unicast(const struct address *address);

/* Whether an ICMP error may be sent about it (RFC 1812 section 4.3.2.7, RFC 4443 section 2.4). */
bool datagram_deserves_error(const struct datagram *datagram);

#endif
