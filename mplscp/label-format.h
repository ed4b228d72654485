/* A label stack entry (RFC 3032 section 2.1). Code for the kernel includes this too. */
#ifndef MPLSCP_LABEL_FORMAT_H
#define MPLSCP_LABEL_FORMAT_H

enum {
    LABEL_IPV4_NULL = 0,
    LABEL_ROUTER_ALERT = 1,
    LABEL_IPV6_NULL = 2,
    LABEL_IMPLICIT_NULL = 3,
    LABEL_FIRST = 16,
    LABEL_LAST = 1048575,

    LABEL_ENTRY_SIZE = 4,
    LABEL_BITS = 20,
    LABEL_SHIFT = 32 - LABEL_BITS,
    LABEL_CLASS_SHIFT = 9,
    LABEL_CLASS_MAX = 7,
    LABEL_BOTTOM_BIT = 0x100,
    LABEL_TTL_MAX = 0xff,

    LABEL_STACK_MAX = 30, /* the kernel's limit for one route */
    LABEL_DEPTH_MAX = 64, /* the most that is read of a packet's stack */
};

/* What a label's route does, as far as the TTL depends on it. */
enum label_action {
    LABEL_SWAPPED, /* or not known */
    LABEL_POPPED_ONTO_LO,
    LABEL_POPPED_ONTO_VRF,
    LABEL_POPPED_AND_SENT,
};

/* mpls-tc: a class from 0 to LABEL_CLASS_MAX, or one of these. */
enum {
    CLASS_FROM_DSCP = LABEL_CLASS_MAX + 1,
    CLASS_FROM_PRIORITY,
};

#endif
