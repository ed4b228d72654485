/* A push route's metrics, such as mtu and advmss, as the kernel holds them and as ip spells them.
 */
#ifndef MPLSCP_CONFIG_METRICS_H
#define MPLSCP_CONFIG_METRICS_H

#include "mplscp/config/words.h"
#include "mplscp/text.h"

/* The kernel's RTAX_ numbers. */
enum {
    METRIC_LOCKS = 1, /* a bit for each of the others */
    METRIC_MTU = 2,
    METRIC_CONGESTION_CONTROL = 16, /* the one that is a name */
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
