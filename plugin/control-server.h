/* Serves the link's control socket. See kernel-glue/registry/control.h. */
#ifndef PLUGIN_CONTROL_SERVER_H
#define PLUGIN_CONTROL_SERVER_H

#include "kernel-glue/dataplane.h"
#include "kernel-glue/registry/control.h"

bool control_open(const struct dataplane *plane, struct problem *problem);
void control_close(void);

/* Answers the reload that waits for a pass to end, if there is one. */
void control_answer(char kind, const char *text);

#endif
