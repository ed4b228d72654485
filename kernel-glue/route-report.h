/* A link's routes and accept list in the registry, for mplscpctl. */
#ifndef KERNEL_GLUE_ROUTE_REPORT_H
#define KERNEL_GLUE_ROUTE_REPORT_H

#include "kernel-glue/dataplane.h"

/* sync is the pass that has just dealt with them, or NULL. */
bool route_report_write(const struct dataplane *plane, const struct route_set *set,
                        const struct route_sync *sync, struct problem *problem);

/* Fills `reports` with struct route_report. */
bool route_report_read(const struct registry *registry, const struct registry_entry *entry,
                       struct vector *reports, struct problem *problem);

bool accept_report_write(const struct dataplane *plane, const struct accept_list *list,
                         struct problem *problem);

/* Fills `text` with a string, or leaves it empty for "any". */
bool accept_report_read(const struct registry *registry, const struct registry_entry *entry,
                        struct vector *text, struct problem *problem);

#endif
