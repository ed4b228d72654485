/* Token buckets for each interface and for the whole helper: see limiter.h. */
#include "slowpath/packets/limiter.h"

enum {
    INTERFACE_BUCKETS = 256, /* for the busiest, to bound the memory */
    LOG_BURST = 5,
    SHARE_PER_SECOND = 20,
    SHARE_BURST = 128,
};

struct interface_bucket {
    int ifindex;
    int64_t full_at;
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

/* An interface with no bucket takes over the fullest one, whose owner loses least by that. */
static int64_t *bucket_of(struct interface_bucket *buckets, int ifindex)
{
    struct interface_bucket *fullest = buckets;

    for (unsigned int i = 0; i < INTERFACE_BUCKETS; i++) {
        struct interface_bucket *bucket = &buckets[((unsigned int)ifindex + i) % INTERFACE_BUCKETS];

        if (bucket->ifindex == ifindex)
            return &bucket->full_at;
        if (bucket->full_at < fullest->full_at)
            fullest = bucket;
    }
    *fullest = (struct interface_bucket){.ifindex = ifindex};
    return &fullest->full_at;
}

bool limiter_allows_error(int ifindex, int64_t now)
{
    static struct interface_bucket interfaces[INTERFACE_BUCKETS];
    static int64_t all;

    if (!take(bucket_of(interfaces, ifindex), now, ERRORS_PER_SECOND_PER_INTERFACE, ERROR_BURST))
        return false;
    return take(&all, now, ERRORS_PER_SECOND, ERROR_BURST * 4);
}

bool limiter_is_within_share(int ifindex, int64_t now)
{
    static struct interface_bucket interfaces[INTERFACE_BUCKETS];

    return take(bucket_of(interfaces, ifindex), now, SHARE_PER_SECOND, SHARE_BURST);
}

bool limiter_allows_log(int64_t now)
{
    static int64_t log;

    return take(&log, now, 1, LOG_BURST);
}
