/* The Internet checksum (RFC 1071), and the IP header fields that go with it. */
#ifndef MPLSCP_CHECKSUM_H
#define MPLSCP_CHECKSUM_H

#include "mplscp/address.h"
#include "mplscp/wire.h"

enum {
    IPV4_HEADER_SIZE = 20,
    IPV6_HEADER_SIZE = 40,
};

static inline uint64_t checksum_add(uint64_t sum, const uint8_t *bytes, size_t length)
{
    for (size_t at = 0; at + 1 < length; at += 2)
        sum += get16(bytes + at);
    return length % 2 != 0 ? sum + ((uint64_t)bytes[length - 1] << 8) : sum;
}

static inline uint16_t checksum_fold(uint64_t sum)
{
    while (sum > UINT16_MAX)
        sum = (sum & UINT16_MAX) + (sum >> 16);
    return (uint16_t)~sum;
}

static inline uint64_t pseudo_header_sum(const struct address *source,
                                         const struct address *destination, uint8_t protocol,
                                         size_t length)
{
    uint64_t sum = checksum_add(protocol + length, source->bytes, sizeof(source->bytes));

    return checksum_add(sum, destination->bytes, sizeof(destination->bytes));
}

/* Fills the field at offset `field` of these bytes, on top of a pseudo-header's sum. */
static inline void checksum_set(uint8_t *bytes, size_t length, size_t field, uint64_t sum)
{
    put16(bytes + field, 0);
    put16(bytes + field, checksum_fold(checksum_add(sum, bytes, length)));
}

static inline size_t ipv4_header_length(const uint8_t *header)
{
    return (size_t)(header[0] & 0x0f) * 4;
}

/* Writes a total length into an IP header, and mends IPv4's checksum. */
static inline void ip_set_length(uint8_t *header, size_t length)
{
    if (header[0] >> 4 == 6) {
        put16(header + 4, length - IPV6_HEADER_SIZE);
        return;
    }
    put16(header + 2, length);
    checksum_set(header, ipv4_header_length(header), 10, 0);
}

#endif
