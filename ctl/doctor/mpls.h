/* Are the links, and the MPLS settings that they share, as they should be? */
#ifndef CTL_DOCTOR_MPLS_H
#define CTL_DOCTOR_MPLS_H

#include "ctl/snapshot.h"

void examine_namespace(struct snapshot *snapshot);
void examine_link(const struct snapshot *snapshot, const struct link_snapshot *link);

#endif
