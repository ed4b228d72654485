/* Finishes partial checksums, and cuts GSO packets into TCP or UDP segments. */
#include "slowpath/packets/offload.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <string.h>

#include "mplscp/checksum.h"

enum {
    TCP_HEADER_SIZE = 20,
    TCP_CHECKSUM_AT = 16,
    TCP_CWR = 0x80,
    UDP_HEADER_SIZE = 8,
    UDP_CHECKSUM_AT = 6,
};

/* In UDP, zero would mean no checksum; elsewhere the two forms are equal. */
static void put_checksum(uint8_t *field, uint64_t sum)
{
    put16(field, checksum_fold(sum) != 0 ? checksum_fold(sum) : UINT16_MAX);
}

bool offload_finish_checksum(const struct offload *offload, uint8_t *packet, size_t length)
{
    size_t start = offload->checksum_start;

    if (!offload->partial_checksum || offload->segment_size > 0)
        return true;
    if (start > length || offload->checksum_offset + 2 > length - start)
        return false;
    /* The field holds the pseudo-header's sum already. */
    put_checksum(packet + start + offload->checksum_offset,
                 checksum_add(0, packet + start, length - start));
    return true;
}

/* All the headers that each segment repeats, or 0. */
static size_t header_length(const struct offload *offload, const struct datagram *datagram)
{
    size_t rest = datagram->length - datagram->transport_at;
    size_t size = UDP_HEADER_SIZE;

    if (datagram->protocol != offload->segment_protocol ||
        (datagram->protocol != IPPROTO_TCP && datagram->protocol != IPPROTO_UDP) ||
        datagram->more_fragments || datagram->fragment_offset != 0)
        return 0;
    if (datagram->protocol == IPPROTO_TCP) {
        size =
            rest >= TCP_HEADER_SIZE ? (datagram->bytes[datagram->transport_at + 12] >> 4) * 4U : 0;
        if (size < TCP_HEADER_SIZE)
            return 0;
    }
    return size < rest ? datagram->transport_at + size : 0;
}

size_t offload_segment_length(const struct offload *offload, const struct datagram *datagram)
{
    size_t headers = header_length(offload, datagram);

    return headers > 0 ? smaller(headers + offload->segment_size, datagram->length) : 0;
}

static void finish_transport(const struct datagram *datagram, uint8_t *transport, size_t length,
                             size_t done, bool last)
{
    uint64_t sum =
        pseudo_header_sum(&datagram->source, &datagram->destination, datagram->protocol, length);
    uint8_t *field = transport + UDP_CHECKSUM_AT;

    if (datagram->protocol == IPPROTO_TCP) {
        field = transport + TCP_CHECKSUM_AT;
        put32(transport + 4, get32(transport + 4) + (uint32_t)done);
        transport[13] &= (uint8_t) ~((last ? 0 : TH_FIN | TH_PUSH) | (done == 0 ? 0 : TCP_CWR));
    } else {
        put16(transport + 4, length);
    }
    put16(field, 0);
    put_checksum(field, checksum_add(sum, transport, length));
}

bool offload_segment(const struct offload *offload, const struct datagram *datagram,
                     piece_sink *sink, void *context)
{
    static uint8_t segment[DATAGRAM_MAX];
    size_t headers = header_length(offload, datagram);
    size_t total = datagram->length - headers;

    for (size_t done = 0; done < total; done += offload->segment_size) {
        size_t size = smaller(offload->segment_size, total - done);

        memcpy(segment, datagram->bytes, headers);
        memcpy(segment + headers, datagram->bytes + headers + done, size);
        if (datagram->source.family == AF_INET)
            put16(segment + 4, get16(segment + 4) + done / offload->segment_size);
        ip_set_length(segment, headers + size);
        finish_transport(datagram, segment + datagram->transport_at,
                         headers + size - datagram->transport_at, done, done + size == total);
        if (!sink(segment, headers + size, context))
            return false;
    }
    return true;
}
