/* The plugin writes a link's ID.routes and ID.accept in the registry, and mplscpctl reads them. */
#ifndef KERNEL_GLUE_ROUTES_ROUTE_REPORT_H
#define KERNEL_GLUE_ROUTES_ROUTE_REPORT_H

#include "kernel-glue/routes/route-sync.h"
#include "mplscp/config/accept.h"

enum {
    ROUTE_REPORT_FORMAT = 3,
};

/* What a route's reason tells of. */
enum route_remark {
    REMARK_REFUSED,
    REMARK_STANDBY,
    REMARK_INCOMPLETE, /* it is installed, without some of its next hops */
};

struct route_report {
    struct route route;
    uint64_t key;    /* with its VRF's table, once that is known */
    uint64_t digest; /* 0 if no device was found for it */
    enum label_action action;
    enum route_remark remark;
    char reason[REASON_SIZE];
};

/* One record of ID.files. */
struct route_file_name {
    char path[1024];
};

/* `sync` has just dealt with these routes, and gives the reasons; or it is NULL. */
bool route_report_write(const struct registry *registry, const char *id,
                        const struct route_set *set, const struct route_sync *sync,
                        struct problem *problem);

/* Fills `reports` with struct route_report. */
bool route_report_read(const struct registry *registry, const struct registry_entry *entry,
                       struct vector *reports, struct problem *problem);
void route_report_free(struct vector *reports);

bool accept_report_write(const struct registry *registry, const char *id,
                         const struct policy *policy, struct problem *problem);
bool accept_report_read(const struct registry *registry, const char *id,
                        char text[ACCEPT_TEXT_SIZE], struct problem *problem);

/* The link was given a list, if only "any". */
bool accept_report_is_given(const struct registry *registry, const char *id);

#endif
