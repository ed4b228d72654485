/* The label path that a command line names. */
#ifndef CTL_PROBE_PATH_H
#define CTL_PROBE_PATH_H

#include "ctl/commands.h"
#include "kernel-glue/netlink/lookup.h"

struct path {
    struct echo_fec fec;
    const char *fec_name;
    struct address target; /* none for --labels alone */
    uint32_t target_length;
    struct address source;
    struct interface device, vrf;
    struct next_hop hop;
    struct link_address link_address; /* of the next hop, on a LAN */
    struct downstream downstream;
    struct route_buffer route; /* the push route, or the one that --labels stands for */
};

/* Reads the command line without asking the kernel. */
bool path_parse(const struct invocation *invocation, struct path *path, struct problem *problem);
bool path_find(const struct invocation *invocation, struct path *path, struct problem *problem);

#endif
