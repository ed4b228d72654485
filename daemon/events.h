/* The namespace's one listener to netlink. It keeps the ports and labels true, and notes keys. */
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
bool events_read(struct problem *problem);

/* Looks for what the kernel does not announce. Returns the milliseconds until the next look, or -1.
 */
int events_poll(void);

void events_note_fault(const struct attached_interface *attached);

bool events_wait_to_be_passed_on(void);

/* Gives each struct kernel_event since the last call. */
void events_pass_on(void (*notify)(const struct kernel_event *event));

#endif
