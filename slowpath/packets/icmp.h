/* ICMP and ICMPv6 errors about a labelled datagram. */
#ifndef SLOWPATH_PACKETS_ICMP_H
#define SLOWPATH_PACKETS_ICMP_H

#include "mplscp/label-format.h"
#include "slowpath/packets/datagram.h"

enum {
    ICMP_ERROR_MAX = IPV6_MINIMUM_MTU,
    ICMP_ERROR_TTL = 255, /* enough for the long way round of RFC 3032 section 2.3.2 */
    ICMP_STACK_MAX = LABEL_DEPTH_MAX * LABEL_ENTRY_SIZE, /* keeps an IPv4 error within 576 */
};

struct icmp_error {
    const struct datagram *about;
    const uint8_t *stack; /* as it was received */
    size_t stack_length;
    struct address from;
    bool too_big; /* or else its time was exceeded */
    size_t mtu;
};

/* Writes a whole IP packet and returns its length. */
size_t icmp_error_build(const struct icmp_error *error, uint8_t packet[ICMP_ERROR_MAX]);

#endif
