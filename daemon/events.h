/*
 * Reads rtnetlink's events for the whole namespace, so that no pppd has to. Each event updates the
 * interface records (attached.h) and the label summaries (labels.h), and is queued under its keys
 * (kernel-glue/netlink/event-keys.h) for clients.c to pass on to the plugins that subscribed.
 */
#ifndef DAEMON_EVENTS_H
#define DAEMON_EVENTS_H

#include "daemon/attached.h"

/* A key of 0 says that events were lost. */
struct kernel_event {
    uint64_t key;
    uint32_t netlink_port; /* of whoever caused it */
};

/* Returns a descriptor that is readable when events wait, or -1. */
int events_open(struct nl_sock *socket, struct problem *problem);

/* Reads the waiting events. If the socket has overflowed, it dumps the kernel's state anew. */
bool events_read(struct problem *problem);

/*
 * Checks whether the label table has shrunk, which the kernel may not announce. Returns the
 * milliseconds until the next check, or -1.
 */
int events_poll(void);

/* Queues EVENT_HOOK_FAULT: a hook of this interface has failed, or works again. */
void events_note_fault(const struct attached_interface *attached);

bool events_wait_to_be_passed_on(void);

/* Calls `notify` for each queued event, and empties the queue. */
void events_pass_on(void (*notify)(const struct kernel_event *event));

#endif
