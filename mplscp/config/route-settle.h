/* The last step of route_parse(): checks the clauses against each other, and fills in defaults. */
#ifndef MPLSCP_CONFIG_ROUTE_SETTLE_H
#define MPLSCP_CONFIG_ROUTE_SETTLE_H

#include "mplscp/config/ip-command.h"
#include "mplscp/config/route.h"

/* What the parser saw in the text that struct route has no field for. */
struct route_wording {
    struct ip_command command; /* its family may also come from a clause that only IPv6 has */
    const char *nhid;
    bool has_via_inet6;
    bool has_encap;
};

bool route_settle(struct route_buffer *buffer, const struct route_wording *wording,
                  struct problem *problem);

#endif
