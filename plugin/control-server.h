/* The link's end of its control socket. See kernel-glue/ipc/control.h. */
#ifndef PLUGIN_CONTROL_SERVER_H
#define PLUGIN_CONTROL_SERVER_H

#include "kernel-glue/ipc/control.h"
#include "kernel-glue/link-entry.h"

struct control_request {
    char kind;
    enum reload_round round;
    struct sockaddr_un client;
    socklen_t client_length;
};

/* Replaces any earlier socket. pppd calls `readable` when control_receive() may find a request. */
bool control_open(const struct link_entry *entry, void (*readable)(int fd, void *unused),
                  struct problem *problem);
void control_close(void);

bool control_receive(struct control_request *request);

/*
 * Reads the route files for a CONTROL_RELOAD. Returns true if the request now waits for
 * control_answer(); otherwise nothing has changed, and it has been answered.
 */
bool control_start_reload(const struct control_request *request);

/* Reads the route files while the link has no interface. Only the log tells of an error. */
void control_reload_unattached(void);

/* A reload is waiting, and it is not the first round of `reload --all`. */
bool control_reload_is_final(void);

/* Answers every reload that is waiting. */
void control_answer(char kind, const char *text);

#endif
