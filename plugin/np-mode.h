/* Whether the PPP unit passes labelled packets, which a new unit does by default. */
#ifndef PLUGIN_NP_MODE_H
#define PLUGIN_NP_MODE_H

#include "plugin/compat.h"

#include "mplscp/packet.h"

/* RFC 3032 section 4.3: nothing labelled before Opened. It fails if pppd has no unit. */
static inline bool np_mode_block(void)
{
    return ppp_dev_fd >= 0 &&
           sifnpmode(0, PROTOCOL_MPLS_UNICAST, demand ? NPMODE_QUEUE : NPMODE_DROP) &&
           sifnpmode(0, PROTOCOL_MPLS_MULTICAST, NPMODE_DROP);
}

static inline void np_mode_drop_multicast(void)
{
    sifnpmode(0, PROTOCOL_MPLS_MULTICAST, NPMODE_DROP);
}

static inline bool np_mode_pass(bool with_multicast)
{
    if (demand)
        demand_rexmit(PROTOCOL_MPLS_UNICAST, 0);
    return sifnpmode(0, PROTOCOL_MPLS_UNICAST, NPMODE_PASS) &&
           sifnpmode(0, PROTOCOL_MPLS_MULTICAST, with_multicast ? NPMODE_PASS : NPMODE_DROP);
}

#endif
