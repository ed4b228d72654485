/* mplscpctl's commands. Each returns an exit status. */
#ifndef CTL_COMMANDS_H
#define CTL_COMMANDS_H

#include "mplscp/text.h"

enum {
    EXIT_USAGE = 2,
};

struct invocation {
    char **operands;
    int count;
    bool json;
};

int command_show(const struct invocation *invocation);
int command_check(const struct invocation *invocation);
int command_reload(const struct invocation *invocation);
int command_doctor(const struct invocation *invocation);

/* Prints "mplscpctl: ..." on standard error. Returns EXIT_FAILURE. */
int fail(const char *format, ...) PRINTF_LIKE(1);

#endif
