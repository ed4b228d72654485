/* Route files: one route a line, and # comments. A backslash or "nexthop" continues one. */
#ifndef MPLSCP_CONFIG_ROUTE_FILE_H
#define MPLSCP_CONFIG_ROUTE_FILE_H

#include <stdio.h>

#include "mplscp/config/route-set.h"

enum {
    ROUTE_FILE_MAX = 80 << 20, /* above the most routes, each on the longest line */
};

/* Hears each fault as "FILE:LINE: what". Returns false to stop the reading. */
struct route_listener {
    bool (*notify)(void *context, enum route_verdict verdict, const char *message);
    void *context;
};

bool route_listener_tell(const struct route_listener *listener, enum route_verdict verdict,
                         struct place place, const struct problem *problem);

/* Each returns false if the file had a fault that is not harmless. */
bool route_stream_load(struct route_set *set, FILE *file, const char *name,
                       const struct route_listener *listener);

/* Only a regular file, since a pipe or a device could block a daemon for good. */
bool route_file_load(struct route_set *set, const char *path,
                     const struct route_listener *listener);

#endif
