/* nftables flowtables, which forward an offloaded flow without its push route's labels. */
#ifndef CTL_DOCTOR_FLOWTABLES_H
#define CTL_DOCTOR_FLOWTABLES_H

#include "ctl/snapshot.h"

void examine_flowtables(const struct snapshot *snapshot);

#endif
