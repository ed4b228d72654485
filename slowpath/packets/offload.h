/*
 * Work that the sender left for a network card. Between virtual interfaces
 * nobody has done it yet: a checksum may be partial, and one huge packet may
 * stand for many segments (GSO, GRO).
 */
#ifndef SLOWPATH_PACKETS_OFFLOAD_H
#define SLOWPATH_PACKETS_OFFLOAD_H

#include "slowpath/packets/fragment.h"

struct offload {
    size_t segment_size;      /* payload bytes in each; 0 for an ordinary packet */
    uint8_t segment_protocol; /* IPPROTO_TCP or IPPROTO_UDP */
    bool partial_checksum;
    size_t checksum_start; /* from the top label */
    size_t checksum_offset;
};

/* Returns false if the offsets lie outside the packet. */
bool offload_finish_checksum(const struct offload *offload, uint8_t *packet, size_t length);

/* The length of the longest segment, or 0 if we cannot cut this datagram up. */
size_t offload_segment_length(const struct offload *offload, const struct datagram *datagram);

/* Call only if offload_segment_length() is not 0. Returns false if the sink stops. */
bool offload_segment(const struct offload *offload, const struct datagram *datagram,
                     piece_sink *sink, void *context);

#endif
