/*
 * Follows MPLSCP's state with the kernel's: it sets the goal that kernel-glue/reconcile.h works
 * toward, sets the NP mode, and tells pppd and the scripts. driver.c has the table of transitions.
 *
 * Labelled packets cross the link only once the routes are in and mplscpd has confirmed the
 * ingress policy. They stop at once when MPLSCP closes; the routes are removed afterwards.
 */
#ifndef PLUGIN_DRIVER_H
#define PLUGIN_DRIVER_H

#include "kernel-glue/state/link-status.h"

struct driver_events {
    void (*changed)(void);               /* the status is due to be published */
    void (*incomplete)(const char *why); /* mpls-required is not met */
    void (*failed)(const char *why);     /* MPLS cannot stay on, and retrying would not help */
    void (*moved)(bool away);            /* the interface, out of the namespace or back */
};

/* From when the interface exists until it goes. */
bool driver_attach(const struct driver_events *events, struct problem *problem);
void driver_detach(void);

/* In a child of pppd, which must not make the link look alive after pppd has died. */
void driver_disown(void);

/* NULL while not attached. */
struct link_status *driver_status(void);
void driver_publish(void);
void driver_list_profile(void); /* its routes and accept list */

/* Why the last reconcile failed, while it is being retried; otherwise "". */
const char *driver_failure(void);

/* Puts the base routes in place for `demand`, and keeps them there. */
void driver_keep_routes(void);

/* The peer speaks MPLSCP, so it is likely to open. */
void driver_prepare(void);

/* Safe inside fsm.c's callbacks. Labelled traffic stops at once; the rest awaits a run. */
void driver_close(void);
void driver_run(void);

/* The peer has rejected protocol 0x0283. That holds until the session ends. */
void driver_stop_multicast(void);

/* The Network-Layer phase is over: finishes now the removal that a run would spread out. */
void driver_end_session(void);

/* IPCP has set the addresses, which wipes IPv4 routes. The daemon's word would come too late. */
void driver_follow_addresses(void);

bool driver_keeps_interface_up(void);

#endif
