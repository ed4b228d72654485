/* Whether the label table has room, and a route, for what the links' peers send. */
#ifndef CTL_DOCTOR_LABELS_H
#define CTL_DOCTOR_LABELS_H

#include "ctl/snapshot.h"

void examine_labels(const struct snapshot *snapshot);

#endif
