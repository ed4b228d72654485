/* A clock that every process reads alike and nobody sets. */
#ifndef KERNEL_GLUE_REGISTRY_CLOCK_H
#define KERNEL_GLUE_REGISTRY_CLOCK_H

#include <stdint.h>
#include <time.h>

static inline int64_t now_milliseconds(void)
{
    struct timespec now;

    clock_gettime(CLOCK_BOOTTIME, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

#endif
