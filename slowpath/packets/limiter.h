/*
 * The helper's rate limits, as token buckets: for ICMP errors and echo replies (RFC 4443 section
 * 2.4), for log lines, and for an interface's share of a crowded queue.
 */
#ifndef SLOWPATH_PACKETS_LIMITER_H
#define SLOWPATH_PACKETS_LIMITER_H

#include <stdbool.h>
#include <stdint.h>

enum {
    ERRORS_PER_SECOND = 1000,
    ERRORS_PER_SECOND_PER_INTERFACE = 100, /* so that one peer cannot use them all */
    ERROR_BURST = 50,
};

/* `now` is in milliseconds. */
bool limiter_allows_error(int ifindex, int64_t now);
bool limiter_allows_log(int64_t now);

/* Whether a packet is among the few of its interface that are served even from a crowded queue. */
bool limiter_is_within_share(int ifindex, int64_t now);

#endif
