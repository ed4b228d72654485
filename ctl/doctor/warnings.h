/* Routes that are installed, but lose packets: the wrong Explicit NULL, or no room for IPv6. */
#ifndef CTL_DOCTOR_WARNINGS_H
#define CTL_DOCTOR_WARNINGS_H

#include "ctl/snapshot.h"

void examine_route_warnings(const struct snapshot *snapshot);

#endif
