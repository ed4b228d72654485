#include "plugin/data-rejects.h"

#include "plugin/compat.h"

#include "mplscp/packet.h"

static int (*pppd_extcode)(fsm *lcp, int code, int id, unsigned char *data, int length);
static void (*on_reject)(int protocol);

static int extcode(fsm *lcp, int code, int id, unsigned char *data, int length)
{
    /* RFC 1661 section 5.7: a Protocol-Reject counts only while LCP is Opened. */
    int protocol =
        code == PROTREJ && length >= 2 && lcp->state == OPENED ? data[0] << 8 | data[1] : 0;

    if (protocol != PROTOCOL_MPLS_UNICAST && protocol != PROTOCOL_MPLS_MULTICAST)
        return pppd_extcode(lcp, code, id, data, length);
    on_reject(protocol);
    return 1;
}

void data_rejects_notify(void (*rejected)(int protocol))
{
    on_reject = rejected;
    pppd_extcode = lcp_fsm[0].callbacks->extcode;
    lcp_fsm[0].callbacks->extcode = extcode;
}
