/*
 * Finds processes that cannot do their job, and may have no status to say so: a pppd with the
 * plugin that cannot write where it must, and a daemon or helper that is stopped.
 */
#ifndef CTL_DOCTOR_CONFINEMENT_H
#define CTL_DOCTOR_CONFINEMENT_H

#include "ctl/snapshot.h"

void examine_processes(const struct snapshot *snapshot);

/* The command after which this pppd, or its successor, starts its link anew. */
void redial_command(pid_t pid, char *command, size_t size);

#endif
