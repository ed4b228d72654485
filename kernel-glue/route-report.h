/* A link's routes in the ledger, for mplscpctl to hold against the kernel's. */
#ifndef KERNEL_GLUE_ROUTE_REPORT_H
#define KERNEL_GLUE_ROUTE_REPORT_H

#include "kernel-glue/dataplane.h"

/* sync is the pass that has just dealt with them, or NULL. */
bool route_report_write(const struct dataplane *plane, const struct route_set *set,
                        const struct route_sync *sync, struct problem *problem);

/* Fills `reports` with struct route_report. */
bool route_report_read(const struct ledger *ledger, const struct ledger_entry *entry,
                       struct vector *reports, struct problem *problem);

#endif
