/* Do the IP settings let through what a label is pushed onto or popped from? */
#ifndef CTL_DOCTOR_IP_H
#define CTL_DOCTOR_IP_H

#include "ctl/snapshot.h"

void examine_ip_settings(const struct snapshot *snapshot);

#endif
