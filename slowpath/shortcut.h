/*
 * A small table by which the sieve dismisses most ordinary packets without a
 * hash lookup. Labels, and interfaces, share a slot if their low bits agree. A
 * slot holds the worst case, so sharing only sends a packet the long way.
 */
#ifndef SLOWPATH_SHORTCUT_H
#define SLOWPATH_SHORTCUT_H

#include "slowpath/mirror.h"

enum {
    SHORTCUT_SLOTS = 1024,

    /* For labels: the least room that any of them has, and whether any is popped here. */
    SHORTCUT_ROOM_MASK = 0xffffff,
    SHORTCUT_LOCAL = 1 << 24,

    /* For interfaces with input on: the kinds of link header among them. */
    SHORTCUT_NO_HEADER = 1,
    SHORTCUT_ETHERNET = 2,
};

struct shortcut {
    uint32_t labels[SHORTCUT_SLOTS];
    uint8_t ports[SHORTCUT_SLOTS];
};

void shortcut_fill(struct shortcut *shortcut, const struct mirror *mirror);

#endif
