/*
 * Sets the PPP unit's NP mode (PPPIOCSNPMODE) for the two MPLS data protocols. It applies in both
 * directions, and a new unit passes both protocols until it is told otherwise.
 */
#ifndef PLUGIN_NP_MODE_H
#define PLUGIN_NP_MODE_H

#include "plugin/compat.h"

#include "mplscp/packet.h"

/*
 * RFC 3032 section 4.3: no labelled packet may cross unless MPLSCP is Opened. With `demand` the
 * kernel queues them instead, so that one can trigger a dial. Returns false if pppd has no unit.
 */
static inline bool np_mode_block(void)
{
    if (ppp_dev_fd < 0)
        return false;
    if (!sifnpmode(0, PROTOCOL_MPLS_UNICAST, demand ? NPMODE_QUEUE : NPMODE_DROP))
        return false;
    return sifnpmode(0, PROTOCOL_MPLS_MULTICAST, NPMODE_DROP);
}

static inline void np_mode_drop_multicast(void)
{
    sifnpmode(0, PROTOCOL_MPLS_MULTICAST, NPMODE_DROP);
}

static inline bool np_mode_pass(bool with_multicast)
{
    if (demand)
        demand_rexmit(PROTOCOL_MPLS_UNICAST, 0);
    if (!sifnpmode(0, PROTOCOL_MPLS_UNICAST, NPMODE_PASS))
        return false;
    return sifnpmode(0, PROTOCOL_MPLS_MULTICAST, with_multicast ? NPMODE_PASS : NPMODE_DROP);
}

#endif
