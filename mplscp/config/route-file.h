/*
 * Loads a route file into a route set. A file has one route a line, and # comments. A route goes on
 * after a closing backslash, and on a line that starts with "nexthop".
 */
#ifndef MPLSCP_CONFIG_ROUTE_FILE_H
#define MPLSCP_CONFIG_ROUTE_FILE_H

#include <stdio.h>

#include "mplscp/config/route-set.h"

enum {
    ROUTE_FILE_MAX = 80 << 20, /* enough for ROUTE_SET_MAX lines of ROUTE_LINE_MAX bytes */
};

/* The callback gets each error or warning as "FILE:LINE: what", and returns false to stop reading.
 */
struct route_listener {
    bool (*notify)(void *context, enum route_verdict verdict, const char *message);
    void *context;
};

bool route_listener_tell(const struct route_listener *listener, enum route_verdict verdict,
                         struct place place, const struct problem *problem);

/* These two return false if the file had an error; a warning does not count. */
bool route_stream_load(struct route_set *set, FILE *file, const char *name,
                       const struct route_listener *listener);

/* Accepts only a regular file, since a pipe or a device could block pppd for good. */
bool route_file_load(struct route_set *set, const char *path,
                     const struct route_listener *listener);

#endif
