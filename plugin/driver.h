/*
 * Follows MPLSCP's state with the kernel's: it sets the goal that kernel-glue/reconcile.h works
 * toward, sets the NP mode, and tells pppd and the scripts. driver.c has the table of transitions.
 *
 * Labelled packets cross the link only once the routes are in and mplscpd has confirmed the
 * ingress policy (a link that does not restrict its peer may go on without mplscpd). They stop at
 * once when MPLSCP closes; the routes are removed afterwards.
 */
#ifndef PLUGIN_DRIVER_H
#define PLUGIN_DRIVER_H

#include "kernel-glue/state/link-status.h"

/* How the driver reports to session.c, which decides what becomes of MPLSCP and of the link. */
struct driver_events {
    void (*changed)(void);               /* the status is due to be published */
    void (*incomplete)(const char *why); /* mpls-required is not met */
    void (*failed)(const char *why);     /* MPLS cannot stay on, and retrying would not help */
    void (*moved)(bool away);            /* the interface, out of the namespace or back */
};

/* Attach once pppd has made the interface, and detach before pppd destroys it. */
bool driver_attach(const struct driver_events *events, struct problem *problem);
void driver_detach(void);

/* Call in a forked child. It closes the locked status file, which would outlive a killed pppd. */
void driver_disown(void);

/* The status that driver_publish() writes to the registry. NULL while not attached. */
struct link_status *driver_status(void);
void driver_publish(void);

/* Writes the configured routes and accept list to the registry, for mplscpctl. */
void driver_list_profile(void);

/* MPLSCP has closed, and "MPLSCP down" is yet to be logged with the status's reason. */
bool driver_is_removing(void);

/* Why the last reconcile failed, while it is being retried; otherwise "". */
const char *driver_failure(void);

/* For `demand`: installs the routes of the options files now, and keeps them between calls. */
void driver_keep_routes(void);

/* Call at the peer's first MPLSCP packet: mplscpd then starts while the negotiation goes on. */
void driver_prepare(void);

/*
 * MPLSCP has left Opened. This stops labelled traffic at once and is safe inside fsm.c's callbacks.
 * The next driver_run() removes the routes.
 */
void driver_close(void);

/* Does whatever is due, including what follows from MPLSCP being Opened, and sets a pppd timer. */
void driver_run(void);

/* The peer has rejected protocol 0x0283. The NP mode drops it until the session ends. */
void driver_stop_multicast(void);

/* The Network-Layer phase is over: removes the routes before it returns, not in slices. */
void driver_end_session(void);

/* IPCP has set the addresses, which wipes IPv4 routes. Puts them back before ip-up runs. */
void driver_follow_addresses(void);

/* The driver has a sifup() outstanding in pppd's count. */
bool driver_keeps_interface_up(void);

#endif
