/*
 * MPLSCP's automaton. pppd's fsm.c runs it; this adds what fsm.c lacks of RFC 1661, such as fatal
 * Code-Rejects, and reports to plugin/session.c through struct ncp_events.
 */
#ifndef MPLSCP_NCP_H
#define MPLSCP_NCP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct ncp_settings {
    bool silent;
    int restart;
    int max_configure;
    int max_terminate;
    int max_failure;
};

/* Why the automaton stopped trying. The peer can still start it again. */
enum ncp_ending {
    NCP_NO_ANSWER,
    NCP_PROTOCOL_REJECTED,
    NCP_CODE_REJECTED,
    NCP_NO_AGREEMENT,
    NCP_TERMINATED,
};

/* up and down run inside fsm.c and must not call back into the automaton. */
struct ncp_events {
    void (*up)(void);
    void (*down)(void);
    void (*ended)(enum ncp_ending ending); /* may come more than once */
    void (*changed)(void);                 /* the state may have changed */
};

struct ncp_settings ncp_default_settings(void);

/*
 * ncp_start() is RFC 1661's Open and Up events, and ncp_stop() its Down and Close. Input is ignored
 * before the first and after the second.
 */
void ncp_start(const struct ncp_settings *settings, const struct ncp_events *events);
void ncp_stop(void);

/* Sends Terminate-Request and refuses the peer until the next ncp_start(). */
void ncp_close(char *reason);

void ncp_input(uint8_t *packet, size_t length);
void ncp_protocol_rejected(void);

bool ncp_is_opened(void);

/* True in the states where the automaton has nothing to send and no timer runs. */
bool ncp_is_at_rest(void);

/* RFC 1661's name, in lower case. */
const char *ncp_state_name(void);

#endif
