/*
 * The content of a link's ID.link file, which other links, mplscpd and mplscpctl read. A pppd goes
 * on running through an upgrade, so files of every release are read side by side. Fields are
 * therefore only ever added at the end, where an older and shorter file reads as zeros.
 */
#ifndef KERNEL_GLUE_STATE_LINK_STATUS_H
#define KERNEL_GLUE_STATE_LINK_STATUS_H

#include <string.h>

#include "mplscp/config/policy.h"
#include "mplscp/config/route.h"

enum {
    REASON_SIZE = 200,
};

struct link_status {
    int32_t pid;
    int32_t ifindex;
    int32_t unit;
    uint32_t report_format;           /* of its routes file */
    int64_t up_since;                 /* seconds of CLOCK_BOOTTIME */
    bool up;                          /* Opened, and the kernel is set up */
    bool failed;                      /* not up, through a fault here or at the peer */
    bool rejected;                    /* by the peer */
    bool dial_in;                     /* the peer authenticated itself to us */
    bool listening;                   /* pppd serves the control socket in this phase */
    bool waiting;                     /* for a route that another link owns, which must wake it */
    bool filtering;                   /* its accept list is in force */
    bool wants_old_helper;            /* the one that releases 0.1 and 0.2 start by themselves */
    char interface[DEVICE_NAME_SIZE]; /* its last known name */
    char state[16];
    char reason[REASON_SIZE]; /* why it is not up */
    char peer[256];

    bool has_policy; /* false for a link of release 0.1, which has none of the rest */
    bool pop_on_lo;
    struct class_policy class;
    bool of_old_programs[3];   /* always false, so that links of 0.2 detach their eBPF programs */
    int32_t waits_for;         /* with `waiting`: the ifindex of that link, or 0 if several */
    bool caller_needs_no_mpls; /* it does not speak MPLSCP, and was given no routes of its own */
    uint8_t unused[11];
    char hook_fault[REASON_SIZE];  /* why its popped packets enter on lo */
    char class_fault[REASON_SIZE]; /* why some interface does not carry classes */

    bool uses_daemon;     /* false before release 0.3, which has none of the rest */
    bool policy_in_force; /* mplscpd has confirmed its ingress policy */
    bool served;          /* by the helper, if that runs */
    bool echo;
    bool lacks_daemon;        /* it has no mplscpd that can enforce an ingress policy */
    bool daemon_is_of_system; /* it uses the system's mplscpd, not one that a pppd started */
    bool away;                /* its interface is in another namespace */
    bool retrying; /* its last reconcile failed, and `reason` says why; it may be up all the same */
};

_Static_assert(offsetof(struct link_status, hook_fault) == 544 && sizeof(struct link_status) == 952,
               "the same on every ABI");

/* Starts the remedy within a reason. doctor skips such a reason, having its own check for the
 * cause. */
#define REASON_REMEDY " (to mend it, "
#define REASON_BUILT_WITHOUT_DAEMON "mplscp.so was built with --disable-daemon"
#define REASON_AWAY "the interface has been moved to another network namespace"

/* Its popped packets enter on lo: by mpls-pop-on-lo, or because mplscpd's hook is missing. */
static inline bool link_pops_on_lo(const struct link_status *status)
{
    return !status->has_policy || status->pop_on_lo || status->hook_fault[0] != '\0';
}

/* Fills one of the text fields above, cutting between characters if it must. */
#define STATUS_SET(field, text) text_escape(field, sizeof(field), text, strlen(text))

#endif
