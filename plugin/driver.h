/*
 * Brings the kernel along with MPLSCP, from pppd's main loop.
 *
 *   OFF -> WAITING -> RISING -> UP -> FALLING -> OFF
 *
 * WAITING gives IPCP a few seconds: ip-pre-up expects the interface to be down,
 * mpls-up wants the addresses, and setting them wipes IPv4 routes. RISING and
 * FALLING are one pass each (kernel-glue/dataplane.h), run in slices so that
 * LCP is still served. UP runs another whenever something may have changed.
 * With `demand`, the base routes stay in place during OFF.
 */
#ifndef PLUGIN_DRIVER_H
#define PLUGIN_DRIVER_H

#include "kernel-glue/registry/link-status.h"

struct driver_events {
    void (*changed)(void);               /* the status is due to be published */
    void (*incomplete)(const char *why); /* some routes were refused */
    void (*failed)(const char *why);     /* MPLS cannot stay on */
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

/* Safe inside fsm.c's callbacks. Labelled traffic stops at once; the rest awaits a run. */
void driver_set_opened(bool opened);
void driver_run(void);

/* Finishes now what a run would spread out. */
void driver_flush(void);

/* The first runs a pass only if the interface has changed; the second, in any case. */
void driver_notice_changes(void);
void driver_check_kernel(void);

bool driver_holds_interface_up(void);

/* The profile's routes may be replaced only between these two. */
void driver_interrupt(void);
void driver_routes_changed(void);

#endif
