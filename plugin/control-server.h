/* Serves the link's control socket. See kernel-glue/registry/control.h. */
#ifndef PLUGIN_CONTROL_SERVER_H
#define PLUGIN_CONTROL_SERVER_H

#include "kernel-glue/dataplane.h"
#include "kernel-glue/registry/control.h"

struct control_requests {
    void (*retry)(void);

    /* The profile's routes are replaced between these two. */
    void (*before_reload)(void);
    void (*after_reload)(void);
};

bool control_open(const struct dataplane *plane, const struct control_requests *handlers,
                  struct problem *problem);
void control_close(void);

bool control_is_reloading(void);

/* Answers the reload that waits for a pass to end, if there is one. */
void control_answer(char kind, const char *text);

#endif
