/*
 * Descriptor callbacks for a pppd that has none (before 2.5.3).
 *
 * The one outside event that makes such a pppd call a replaceable function from
 * its main loop is SIGUSR2, which reopens CCP. So the descriptors raise SIGUSR2,
 * and a wrapper around CCP's open runs the callbacks. It reopens CCP only for a
 * signal that a process sent. Polling instead would wake every idle link.
 */
#ifndef PLUGIN_FD_SIGNAL_H
#define PLUGIN_FD_SIGNAL_H

#include <stdbool.h>

/* The callback must read all that waits, and must bear being called for nothing. */
void fd_signal_add(int fd, void (*ready)(int fd, void *context));
void fd_signal_remove(int fd);

/* In other phases the callbacks wait for the next Network-Layer phase. */
bool fd_signal_is_served(void);

#endif
