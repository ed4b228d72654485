/* Builds an LCP Discard-Request and writes it to the PPP unit, as a probe for unit_search(). */
#include "plugin/discard-request.h"

#include <unistd.h>

#include "plugin/compat.h"

#include "kernel-glue/unit-search.h"
#include "mplscp/wire.h"

enum {
    PROTOCOL_SIZE = 2,
};

/* pppd's output() would write LCP to the channel, where the interface's counters miss it. */
bool discard_request_send(size_t length)
{
    uint8_t frame[PROTOCOL_SIZE + UNIT_PROBE_MAX] = {0};
    uint8_t *packet = frame + PROTOCOL_SIZE;
    static uint8_t identifier;

    put16(frame, PPP_LCP);
    packet[0] = DISCREQ;
    packet[1] = identifier++;
    put16(packet + 2, (uint16_t)length);
    put32(packet + 4, lcp_gotoptions[0].magicnumber);
    return write(ppp_dev_fd, frame, PROTOCOL_SIZE + length) > 0;
}
