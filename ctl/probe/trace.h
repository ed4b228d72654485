/* Follows a path hop by hop (RFC 8029 sections 4.6 and 4.8). */
#ifndef CTL_PROBE_TRACE_H
#define CTL_PROBE_TRACE_H

#include "ctl/probe/prober.h"

/* The largest IP packet that the hops say they carry, as far as they answer. */
uint32_t trace_reported_mtu(struct prober *prober);

#endif
