/* The kernel's routes as text, for messages. */
#include "kernel-glue/netlink/fib.h"

#include <net/if.h>
#include <stdio.h>

#define NO_LABEL " encap mpls implicit-null"

void fib_route_format(const struct fib_route *found, char text[ROUTE_TEXT_SIZE])
{
    struct route_buffer shown;

    route_buffer_fill(&shown, &found->route);
    for (size_t i = 0; i < shown.route.hop_count; i++)
        if_indextoname((unsigned int)shown.hops[i].ifindex, shown.hops[i].device);
    route_format(&shown.route, text);
    /* That is our syntax for a plain route, and not what ip prints. */
    for (char *at = text; (at = strstr(at, NO_LABEL)) != NULL;)
        memmove(at, at + strlen(NO_LABEL), strlen(at + strlen(NO_LABEL)) + 1);
}

struct protocol_name fib_protocol_name(uint8_t protocol)
{
    static const char *const names[UINT8_MAX + 1] = {
        [RTPROT_KERNEL] = "kernel", [RTPROT_BOOT] = "boot",
        [RTPROT_STATIC] = "static", [RTPROT_RA] = "ra",
        [RTPROT_ZEBRA] = "zebra",   [RTPROT_BIRD] = "bird",
        [RTPROT_DHCP] = "dhcp",     [RTPROT_BGP] = "bgp",
        [RTPROT_OSPF] = "ospf",     [193] = "ldp", /* FRR's */
    };
    struct protocol_name name;

    if (names[protocol] != NULL)
        snprintf(name.text, sizeof(name.text), "%s", names[protocol]);
    else
        snprintf(name.text, sizeof(name.text), "%u", protocol);
    return name;
}
