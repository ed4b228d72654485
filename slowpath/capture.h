/* Receives the packets that the daemon's programs pick. */
#ifndef SLOWPATH_CAPTURE_H
#define SLOWPATH_CAPTURE_H

#include "slowpath/packets/exception.h"

enum capture_result {
    CAPTURE_PACKET,
    CAPTURE_UNUSABLE,
    CAPTURE_EMPTY,
};

/* Needs root. For a raw packet socket that has its filter. */
bool capture_set_up(int socket, struct problem *problem);

/* An index of 0 stands for every interface. */
bool capture_bind(int socket, int ifindex, uint16_t protocol, struct problem *problem);

/* The packet lasts until the next call. What it says of links is left false. */
enum capture_result capture_next(int socket, struct arrival *arrival);

/* Whether its queue is more than half full. */
bool capture_is_crowded(int socket);

/* How many were lost to a full queue since the last call. */
uint32_t capture_overruns(int socket);

#endif
