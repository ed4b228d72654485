/* Hears of changes to one interface that can undo, or make possible, what a link wants. */
#ifndef KERNEL_GLUE_NETLINK_WATCH_H
#define KERNEL_GLUE_NETLINK_WATCH_H

#include "kernel-glue/netlink/interface.h"

struct watch {
    struct nl_sock *socket;
    struct interface last;
};

struct watch_news {
    bool lost;   /* routes or the label filter may be gone */
    bool gained; /* a refused route may be possible now */
};

bool watch_open(struct watch *watch, const struct interface *interface, struct problem *problem);
struct watch_news watch_read(struct watch *watch);
void watch_close(struct watch *watch);

#endif
