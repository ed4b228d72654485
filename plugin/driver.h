/*
 * Brings the kernel along with MPLSCP. One state machine:
 *
 *   DETACHED <-> OFF -Opened-> AWAITING_IPCP -> INSTALLING -> AWAITING_HELPER -> UP
 *                 ^                 |               |               |             |
 *                 +-----closed------+               +----closed-----+          closed
 *                 |                                         v                     v
 *                 +-------------------------------------ABANDONING             REMOVING
 *                 +---------------------------------------------------------------+
 *
 * AWAITING_IPCP gives IPCP a few seconds: ip-pre-up expects the interface to be
 * down, mpls-up wants the addresses, and setting them wipes IPv4 routes. INSTALLING,
 * ABANDONING and REMOVING each last for a pass (plugin/passes.h). Labelled packets
 * cross from AWAITING_HELPER on; the log, pppd and the scripts hear only of UP and
 * of the end of REMOVING. With `demand`, DORMANT stands for OFF, and keeps the base
 * routes in place.
 */
#ifndef PLUGIN_DRIVER_H
#define PLUGIN_DRIVER_H

#include "kernel-glue/registry/link-status.h"

struct driver_events {
    void (*changed)(void);               /* the status is due to be published */
    void (*incomplete)(const char *why); /* some routes were refused */
    void (*failed)(const char *why);     /* MPLS cannot stay on */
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

/* Puts the base routes in place for `demand`, and keeps them there. */
void driver_keep_routes(void);

/* The peer speaks MPLSCP, so it is likely to open. */
void driver_prepare(void);

/* Safe inside fsm.c's callbacks. Labelled traffic stops at once; the rest awaits a run. */
void driver_close(void);
void driver_run(void);

/* Finishes now what a run would spread out. */
void driver_flush(void);

/* IPCP has set the addresses, which wipes IPv4 routes. The daemon's word would come too late. */
void driver_follow_addresses(void);

bool driver_holds_interface_up(void);

#endif
