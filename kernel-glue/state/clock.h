/* CLOCK_BOOTTIME, which all our processes can compare and nobody can set; and exponential back-off.
 */
#ifndef KERNEL_GLUE_STATE_CLOCK_H
#define KERNEL_GLUE_STATE_CLOCK_H

#include <stdint.h>
#include <time.h>

static inline int64_t now_milliseconds(void)
{
    struct timespec now;

    clock_gettime(CLOCK_BOOTTIME, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Returns the delay to use now, and doubles it for next time. */
static inline int back_off(int *delay, int first, int longest)
{
    int now = *delay < first ? first : *delay;

    *delay = now < longest / 2 ? now * 2 : longest;
    return now;
}

#endif
