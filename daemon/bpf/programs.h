/* Loads the programs of programs.bpf.c, each when it is first asked for. */
#ifndef DAEMON_BPF_PROGRAMS_H
#define DAEMON_BPF_PROGRAMS_H

#include "mplscp/text.h"

enum program {
    PROGRAM_NONE,
    PROGRAM_LINK,
    PROGRAM_LINK_WITH_LIST,
    PROGRAM_LINK_WITH_OPTIONS,
    PROGRAM_MARKER,
    PROGRAM_LAST_HOP,
    PROGRAM_LAST_HOP_WITH_CLASSES,
    PROGRAM_VRF,
    PROGRAM_WATCH,
    PROGRAM_CLASS_IN,
    PROGRAM_CLASS_OUT,
    PROGRAM_PUNT,
    PROGRAM_CAPTURE,
    PROGRAM_COUNT,
};

/* Call after tables_open(). Returns a descriptor that the caller must not close, or -1. */
int program_fd(enum program program, struct problem *problem);

/* Returns a packet socket with the program locked on as its filter, not yet bound; or -1. */
int program_socket(enum program program, struct problem *problem);

#endif
