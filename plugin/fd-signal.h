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

/* The callback must drain the descriptor, and may be called when it is not readable. */
void fd_signal_add(int fd, void (*ready)(int fd, void *context));
void fd_signal_remove(int fd);

/* pppd acts on SIGUSR2 only in the Network-Layer phase. In others the callbacks wait for it. */
bool fd_signal_is_served(void);

#endif
