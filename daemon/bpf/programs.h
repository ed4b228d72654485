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

/* The tables must be open. Returns a descriptor that stays ours, or -1. */
int program_fd(enum program program, struct problem *problem);

/* A packet socket that takes nothing until it is bound, and has this filter for good; or -1. */
int program_socket(enum program program, struct problem *problem);

#endif
