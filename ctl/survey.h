/* The live links of this network namespace, with what the kernel says of each. */
#ifndef CTL_SURVEY_H
#define CTL_SURVEY_H

#include "kernel-glue/ipc/helper.h"
#include "kernel-glue/routes/route-report.h"

struct surveyed_link {
    const struct registry_entry *entry;
    const struct link_status *status;
    struct interface interface; /* only its last name, if it is away */
    bool away;
    struct vector routes;          /* struct route_report */
    char accept[ACCEPT_TEXT_SIZE]; /* empty if it cannot be read */
    bool readable;                 /* else those two may lack something, and `trouble` says why */
    struct problem trouble;
};

struct survey {
    struct nl_sock *socket;
    struct registry registry;
    struct ownership ownership;
    struct surveyed_link *links; /* by name */
    size_t count;
    struct digest_set wanted_keys, present_keys, present;
    struct surveyed_helper {
        bool runs;
        struct helper_counters counters;
    } helper, old_helper;
};

/* With a name, only that link, which must exist. Prints its own errors. */
bool survey_take(struct survey *survey, const char *only);
void survey_free(struct survey *survey);

bool survey_has_link_up(const struct survey *survey);

/* Reads it anew. One that is starting is not ready, and may never be. */
bool survey_helper_is_ready(const struct survey *survey);

/* NULL if the route is in the kernel now. */
const char *survey_why_missing(const struct survey *survey, const struct surveyed_link *link,
                               const struct route_report *route);

#endif
