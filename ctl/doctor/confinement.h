/* Finds a pppd with the plugin that cannot write where it must. It may have no status to say so. */
#ifndef CTL_DOCTOR_CONFINEMENT_H
#define CTL_DOCTOR_CONFINEMENT_H

#include "ctl/survey.h"

void examine_confinement(const struct survey *survey);

/* The command after which this pppd, or its successor, starts its link anew. */
void redial_command(pid_t pid, char *command, size_t size);

#endif
