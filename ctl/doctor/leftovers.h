/* Routes with our protocol number that no live link owns. */
#ifndef CTL_DOCTOR_LEFTOVERS_H
#define CTL_DOCTOR_LEFTOVERS_H

#include "ctl/snapshot.h"

void examine_leftovers(const struct snapshot *snapshot);

#endif
