/* Checks a route whose clauses have all been read, and fills in what they left unsaid. */
#ifndef MPLSCP_CONFIG_ROUTE_SETTLE_H
#define MPLSCP_CONFIG_ROUTE_SETTLE_H

#include "mplscp/config/ip-command.h"
#include "mplscp/config/route.h"

/* What the text said that the route does not keep. */
struct route_wording {
    struct ip_command command; /* its family may also come from a clause that only IPv6 has */
    const char *nhid;
    bool has_via_inet6;
    bool has_encap;
};

bool route_settle(struct route_buffer *buffer, const struct route_wording *wording,
                  struct problem *problem);

#endif
