/* Fragmentation (RFC 3032 sections 3.4 and 3.5). */
#ifndef SLOWPATH_PACKETS_FRAGMENT_H
#define SLOWPATH_PACKETS_FRAGMENT_H

#include "slowpath/packets/datagram.h"

/* Returns false to stop. */
typedef bool piece_sink(const uint8_t *bytes, size_t length, void *context);

bool fragment_is_allowed(const struct datagram *datagram);

/* Returns false if room cannot hold the headers and eight bytes, or if the sink stops. */
bool fragment_datagram(const struct datagram *datagram, size_t room, piece_sink *sink,
                       void *context);

#endif
