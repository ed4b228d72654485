/*
 * The helper's packet sockets: setting them up, binding them, and reading a packet with its offload
 * state.
 */
#ifndef SLOWPATH_CAPTURE_H
#define SLOWPATH_CAPTURE_H

#include "slowpath/packets/exception.h"

enum capture_result {
    CAPTURE_PACKET,
    CAPTURE_UNUSABLE,
    CAPTURE_EMPTY,
};

/* Needs root. Call on a raw packet socket whose filter is attached; this locks the filter. */
bool capture_set_up(int socket, struct problem *problem);

/* An index of 0 stands for every interface. */
bool capture_bind(int socket, int ifindex, uint16_t protocol, struct problem *problem);

/*
 * The packet's bytes last until the next call. The caller fills in the arrival's fields about the
 * link.
 */
enum capture_result capture_next(int socket, struct arrival *arrival);

/* Whether its queue is more than half full. */
bool capture_is_crowded(int socket);

/* How many were lost to a full queue since the last call. */
uint32_t capture_overruns(int socket);

#endif
