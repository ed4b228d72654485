/* Receives the labelled packets that the exception filter picks. */
#ifndef SLOWPATH_CAPTURE_H
#define SLOWPATH_CAPTURE_H

#include "slowpath/packets/exception.h"

enum capture_result {
    CAPTURE_PACKET,
    CAPTURE_UNUSABLE,
    CAPTURE_EMPTY,
};

/* Needs root. Returns a socket that is not listening yet, or -1. */
int capture_open(int filter, struct problem *problem);
bool capture_listen(int socket, bool listen, struct problem *problem);

/* The packet lasts until the next call. What it says of links is left false. */
enum capture_result capture_next(int socket, struct arrival *arrival);

/* How many were lost to a full queue since the last call. */
uint32_t capture_overruns(int socket);

#endif
