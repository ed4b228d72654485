/* Cuts an IPv4 or IPv6 datagram into fragments that fit under its labels. */
#include "slowpath/packets/fragment.h"

#include <netinet/ip.h>
#include <string.h>

#include "mplscp/wire.h"

bool fragment_is_allowed(const struct datagram *datagram)
{
    if (datagram->source.family == AF_INET)
        return !datagram->dont_fragment;
    return datagram->length <= IPV6_MINIMUM_MTU && datagram->fragment_header_at != 0;
}

/* RFC 791: only options marked for copying appear after the first fragment. */
static void blank_uncopied_options(uint8_t *header, size_t length)
{
    for (size_t at = IPV4_HEADER_SIZE; at < length && header[at] != IPOPT_EOL;) {
        size_t size = header[at] == IPOPT_NOP || at + 1 == length ? 1 : header[at + 1];
        bool broken = size == 0 || size > length - at;

        if (broken)
            size = length - at;
        if (broken || !IPOPT_COPIED(header[at]))
            memset(header + at, IPOPT_NOP, size);
        at += size;
    }
}

static void place_fragment(const struct datagram *datagram, uint8_t *header, size_t offset,
                           bool more)
{
    if (datagram->source.family == AF_INET6) {
        put16(header + datagram->fragment_header_at + 2, offset | more);
        return;
    }
    put16(header + 6, offset / 8 | (more ? IPV4_MORE_FRAGMENTS : 0U));
    if (offset > 0)
        blank_uncopied_options(header, datagram->transport_at);
}

bool fragment_datagram(const struct datagram *datagram, size_t room, piece_sink *sink,
                       void *context)
{
    static uint8_t piece[DATAGRAM_MAX];
    size_t header = datagram->source.family == AF_INET
                        ? datagram->transport_at
                        : datagram->fragment_header_at + IPV6_FRAGMENT_HEADER_SIZE;
    size_t total = datagram->length - header;
    size_t step = room > header ? (room - header) / 8 * 8 : 0;

    if (step == 0)
        return false;
    for (size_t done = 0; done < total; done += step) {
        size_t size = smaller(step, total - done);

        memcpy(piece, datagram->bytes, header);
        memcpy(piece + header, datagram->bytes + header + done, size);
        place_fragment(datagram, piece, datagram->fragment_offset + done,
                       datagram->more_fragments || done + size < total);
        ip_set_length(piece, header + size);
        if (!sink(piece, header + size, context))
            return false;
    }
    return true;
}
