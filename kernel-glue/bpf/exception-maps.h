/* The maps of exceptions.bpf.c, as both it and the helper see them. */
#ifndef KERNEL_GLUE_BPF_EXCEPTION_MAPS_H
#define KERNEL_GLUE_BPF_EXCEPTION_MAPS_H

#include "kernel-glue/bpf/link-maps.h"

/* For each interface with MPLS input on. */
enum port_flag {
    PORT_PRESENT = 1 << 0,
    PORT_ETHERNET = 1 << 1,
    PORT_OPENED = 1 << 2,
    PORT_POPS_RETURN = 1 << 3, /* what a local pop uncovers comes in here again */
};

/* For each label: the bytes that may follow it, an enum label_action, and a flag. 0 is no route. */
enum {
    SUMMARY_ROOM_MASK = 0xffffff,
    SUMMARY_ACTION_SHIFT = 24,
    SUMMARY_ACTION_MASK = 3,
    SUMMARY_BY_OPENED_LINK = 1 << 26,
    LABELS_IN_BLOCK = 16,
};

struct label_block {
    __u32 summaries[LABELS_IN_BLOCK];
};

enum {
    DEFERRED_RING_SIZE = 1 << 18,

    /* A packet takes the least of these that holds it. The ring must hold TCP's first window. */
    DEFERRED_SMALL = 2048,
    DEFERRED_MEDIUM = 16 * 1024,
    DEFERRED_LARGE = 66 * 1024,
};

/* A packet that came while the helper's socket was not listening; its frame follows. */
struct deferred_packet {
    __u32 ifindex;
    __u32 header_length;
    __u32 length; /* with the link-layer header; 0 if it could not be read */
    __u32 segment_size;
};

#endif
