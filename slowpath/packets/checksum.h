/* The Internet checksum (RFC 1071). */
#ifndef SLOWPATH_PACKETS_CHECKSUM_H
#define SLOWPATH_PACKETS_CHECKSUM_H

#include "mplscp/wire.h"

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

/* Fills the field at offset `field` of these bytes, on top of a pseudo-header's sum. */
static inline void checksum_set(uint8_t *bytes, size_t length, size_t field, uint64_t sum)
{
    put16(bytes + field, 0);
    put16(bytes + field, checksum_fold(checksum_add(sum, bytes, length)));
}

#endif
