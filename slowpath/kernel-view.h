/*
 * The helper's view of interfaces, label routes and addresses. It asks the kernel by netlink, and
 * caches each answer until view_start_turn(), which main.c calls after every poll().
 */
#ifndef SLOWPATH_KERNEL_VIEW_H
#define SLOWPATH_KERNEL_VIEW_H

#include "kernel-glue/ipc/helper.h"
#include "slowpath/packets/exception.h"

struct cached_interface {
    struct interface interface;
    bool input;
    int vrf;                 /* the one that it is, or is in; or 0 */
    struct helper_link link; /* zeros unless it is a link whose MPLSCP is Opened */
};

void view_open(struct nl_sock *socket, const struct helper_links *links);
void view_start_turn(void);

/* The result lasts until the next call. NULL if there is no such interface. */
const struct cached_interface *view_interface(int ifindex);

/* The callbacks of struct host (packets/exception.h). */
bool view_route(uint32_t label, struct label_route *route);
int view_vrf_of(int ifindex);
bool view_own_address(int family, int vrf, int in_ifindex, int out_ifindex,
                      struct address *address);
size_t view_downstreams(uint32_t label, struct downstream *hops);
struct reach view_reach(int vrf, const struct address *prefix, uint32_t length);
bool view_admits(int ifindex, const struct address *source, const struct address *destination);

#endif
