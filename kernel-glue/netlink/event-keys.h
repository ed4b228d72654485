/*
 * Turns a netlink event into a few 64-bit keys. The plugin subscribes with mplscpd to the keys that
 * concern its link, and mplscpd wakes it only for an event with one of those. So changes made by
 * other links or by routing daemons wake no pppd. A plugin and an mplscpd of different releases
 * must compute the same keys, so the numbers below must not change.
 */
#ifndef KERNEL_GLUE_NETLINK_EVENT_KEYS_H
#define KERNEL_GLUE_NETLINK_EVENT_KEYS_H

#include "kernel-glue/netlink/netlink.h"
#include "mplscp/config/route.h"

enum event_kind {
    EVENT_INTERFACE = 1,    /* by index: changed or gone */
    EVENT_INTERFACE_DOWN,   /* by index; it may be up again, without its routes, when one looks */
    EVENT_INTERFACE_GONE,   /* by index */
    EVENT_INTERFACE_NAMED,  /* by name, and by each alternative name */
    EVENT_PPP_ARRIVED,      /* made here, or moved here */
    EVENT_ADDRESS_GONE,     /* by index */
    EVENT_INPUT_OFF,        /* by index */
    EVENT_ROUTE_GONE,       /* or replaced; by table and prefix, or by label */
    EVENT_PREFIX_NEW,       /* by prefix, in any table */
    EVENT_LOCAL_ROUTE_GONE, /* by address */

    /* The daemon finds these out by itself. */
    EVENT_HOOK_FAULT,   /* one has come or gone; by a link's index, or 0 for another interface */
    EVENT_TABLE_SHRUNK, /* the label table has lost the reserved labels */

    EVENT_INPUT_ON, /* by index; last, since the numbers are part of the keys */
};

/* None of these is ever 0. */
uint64_t event_key(enum event_kind kind, uint32_t value);
uint64_t event_key_of_name(const char *name);
uint64_t event_key_of_prefix(enum event_kind kind, uint32_t table, const struct address *address,
                             uint32_t length);

/* Calls `note` with each key of the event, and the netlink port that caused it. */
typedef void event_key_reader(uint64_t key, uint32_t netlink_port);
void event_keys(struct nlmsghdr *event, event_key_reader *note);

#endif
