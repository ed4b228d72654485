/* The frame by which unit_search() recognises pppd's interface. */
#ifndef PLUGIN_DISCARD_REQUEST_H
#define PLUGIN_DISCARD_REQUEST_H

#include <stdbool.h>
#include <stddef.h>

/* Sends an LCP Discard-Request of this length, which the peer ignores (RFC 1661, 5.9). */
bool discard_request_send(size_t length);

#endif
