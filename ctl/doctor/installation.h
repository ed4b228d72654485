/* Are the kernel's modules, the plugin and the helper there, and made for each other? */
#ifndef CTL_DOCTOR_INSTALLATION_H
#define CTL_DOCTOR_INSTALLATION_H

#include "ctl/snapshot.h"

void examine_installation(const struct snapshot *snapshot);

#endif
