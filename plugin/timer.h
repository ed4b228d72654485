/* pppd's timers, with at most one pending for each function. */
#ifndef PLUGIN_TIMER_H
#define PLUGIN_TIMER_H

#include "plugin/compat.h"

#include "kernel-glue/state/clock.h"

static inline void timer_cancel(void (*expired)(void *))
{
    ppp_untimeout(expired, NULL);
}

static inline void timer_set(void (*expired)(void *), int64_t milliseconds)
{
    timer_cancel(expired);
    ppp_timeout(expired, NULL, (int)(milliseconds / 1000), (int)(milliseconds % 1000) * 1000);
}

#endif
