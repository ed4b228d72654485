/*
 * Answers MPLS echo requests (RFC 8029 section 4.4) from the kernel's tables.
 * Like exception.h, it makes no system call.
 */
#ifndef SLOWPATH_PACKETS_ECHO_H
#define SLOWPATH_PACKETS_ECHO_H

#include "slowpath/packets/exception.h"

enum {
    ECHO_GROWTH_MAX = 256, /* bytes by which a reply may exceed its request */
};

/*
 * For a packet that came by a link with mpls-echo. Returns false if it is no request that stops
 * here, and so is left to exception_handle(). An unlabelled packet may have the labels that it
 * arrived with behind its datagram: see send_echo_request() in slowpath/punt.c.
 */
bool echo_handle(const struct host *host, const struct arrival *arrival, bool labelled);

#endif
