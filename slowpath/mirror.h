/*
 * The helper's copy of the kernel's interfaces, addresses and label routes. It is read
 * whole at the start and after lost events; otherwise each event is applied to it.
 */
#ifndef SLOWPATH_MIRROR_H
#define SLOWPATH_MIRROR_H

#include "kernel-glue/registry/helper.h"
#include "slowpath/packets/label-route.h"

struct port {
    struct interface interface;
    bool input;
    struct helper_notice link; /* what its pppd last said; zeros if it has none */
};

/* Each is told of whatever may have changed, or has gone. */
struct mirror_observer {
    void (*port_changed)(int ifindex);
    void (*label_changed)(uint32_t label);
};

/* The RTNLGRP_ groups whose events mirror_apply() takes; the list ends in 0. */
extern const int mirror_groups[];

void mirror_start(const struct mirror_observer *observer);

/* It keeps what the links have said. */
bool mirror_read_all(struct nl_sock *socket, struct problem *problem);
void mirror_apply(struct nlmsghdr *event, void *unused);

/* Something did not fit in memory since the last mirror_read_all(). */
bool mirror_has_failed(void);

void mirror_set_link(const struct helper_notice *notice);

const struct port *mirror_port(int ifindex);

/* Returns false if the kernel has no route that the helper can follow. */
bool mirror_route(uint32_t label, struct label_route *route);

/* The index of the VRF that an interface is, or is in; else 0. */
int mirror_vrf_of(int ifindex);

/* The address in that VRF that names this hop best: the incoming interface's, else lo's, else any.
 */
bool mirror_own_address(int family, int vrf, int in_ifindex, int out_ifindex,
                        struct address *address);

#endif
