/*
 * Parses and formats a push route's RTA_METRICS, such as mtu and advmss, in the words of ip(8).
 * The clause "metric N" is not one of them: that is the route's priority.
 */
#ifndef MPLSCP_CONFIG_METRICS_H
#define MPLSCP_CONFIG_METRICS_H

#include "mplscp/config/words.h"
#include "mplscp/text.h"

/* The kernel's RTAX_ numbers. */
enum {
    METRIC_LOCKS = 1, /* its value has a bit for each metric that is locked */
    METRIC_MTU = 2,
    METRIC_CONGESTION_CONTROL = 16, /* its value is a name, and not a number */
    METRIC_SLOTS = 18,
};

/* To the kernel, a metric of 0 is one that is not set. */
struct metrics {
    uint32_t values[METRIC_SLOTS];
    char congestion_control[16];
};

/* ip's word for a metric from METRIC_MTU up. */
const char *metric_keyword(unsigned int metric);

/* Takes what follows the keyword: [lock] VALUE. */
bool metric_parse(unsigned int metric, struct words *words, struct metrics *metrics,
                  struct problem *problem);
void metrics_append(char *out, size_t size, const struct metrics *metrics);

#endif
