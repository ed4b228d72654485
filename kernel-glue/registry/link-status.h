/*
 * What a link tells the registry. pppd outlives upgrades, so fields are only
 * ever added at the end of link_status, where an older file reads as zeros.
 */
#ifndef KERNEL_GLUE_REGISTRY_LINK_STATUS_H
#define KERNEL_GLUE_REGISTRY_LINK_STATUS_H

#include <string.h>

#include "mplscp/config/route.h"

enum {
    REASON_SIZE = 200,
};

struct link_status {
    int32_t pid;
    int32_t ifindex;
    int32_t unit;
    uint32_t report_size; /* of struct route_report, in the release that wrote this */
    int64_t up_since;     /* seconds of CLOCK_BOOTTIME */
    bool up;              /* Opened, and the kernel is set up */
    bool failed;          /* not up, through a fault here or at the peer */
    bool rejected;        /* by the peer */
    bool dial_in;         /* the peer authenticated itself to us */
    bool listening;       /* pppd serves the control socket in this phase */
    bool waiting;         /* some route was refused */
    bool filtering;       /* uses the label filter */
    bool wants_helper;
    char interface[DEVICE_NAME_SIZE]; /* its last known name */
    char state[16];
    char reason[REASON_SIZE]; /* why it is not up */
    char peer[256];
};

struct route_report {
    struct route route;
    uint64_t digest; /* 0 if no device was found for it */
    char reason[REASON_SIZE];
};

/* Fills one of the text fields above, cutting between characters if it must. */
#define STATUS_SET(field, text) text_escape(field, sizeof(field), text, strlen(text))

#endif
