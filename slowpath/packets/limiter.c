#include "slowpath/packets/limiter.h"

enum {
    INTERFACE_BUCKETS = 256, /* shared by index, to bound the memory */
    LOG_BURST = 5,
    SHARE_PER_SECOND = 20,
    SHARE_BURST = 128,
};

/* A bucket is kept as the time at which it will be full again. */
static bool take(int64_t *full_at, int64_t now, int per_second, int burst)
{
    int64_t cost = 1000 / per_second;

    if (*full_at < now)
        *full_at = now;
    if (*full_at + cost > now + cost * burst)
        return false;
    *full_at += cost;
    return true;
}

bool limiter_allows_error(int ifindex, int64_t now)
{
    static int64_t interfaces[INTERFACE_BUCKETS];
    static int64_t all;

    return take(&interfaces[(unsigned int)ifindex % INTERFACE_BUCKETS], now,
                ERRORS_PER_SECOND_PER_INTERFACE, ERROR_BURST) &&
           take(&all, now, ERRORS_PER_SECOND, ERROR_BURST * 4);
}

bool limiter_is_within_share(int ifindex, int64_t now)
{
    static int64_t interfaces[INTERFACE_BUCKETS];

    return take(&interfaces[(unsigned int)ifindex % INTERFACE_BUCKETS], now, SHARE_PER_SECOND,
                SHARE_BURST);
}

bool limiter_allows_log(int64_t now)
{
    static int64_t log;

    return take(&log, now, 1, LOG_BURST);
}
