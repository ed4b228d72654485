/* The programs and maps that the links of a namespace share. One link loads them for all. */
#ifndef KERNEL_GLUE_BPF_PROGRAMS_H
#define KERNEL_GLUE_BPF_PROGRAMS_H

#include "mplscp/text.h"

enum object {
    PROGRAM_LINK,
    PROGRAM_LAST_HOP,
    PROGRAM_EVENTS,
    PROGRAM_CLASS_IN,
    PROGRAM_CLASS_IN_ETHERNET,
    PROGRAM_CLASS_OUT,
    PROGRAM_CLASS_OUT_ETHERNET,
    MAP_LINKS,
    MAP_LINK_SLOTS,
    MAP_COUNTERS,
    MAP_LABELS,
    MAP_EVENT_FILTERS,
    MAP_CLASSES_IN_USE,
    OBJECT_COUNT,
};

struct programs {
    int fd[OBJECT_COUNT]; /* -1 for none */
};

/* By which another process of the host can open them. */
struct program_ids {
    uint32_t id[OBJECT_COUNT];
};

/* From the object that is built in. */
bool programs_load(struct programs *programs, struct program_ids *ids, struct problem *problem);

/* Opens all that it can. Returns 0, or an errno: ENOENT if the kernel has freed some. */
int programs_open(struct programs *programs, const struct program_ids *ids);
void programs_close(struct programs *programs);

/* Of a program or a map; 0 on failure. */
uint32_t object_id(int fd);

#endif
