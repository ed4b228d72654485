/* mplscpctl's commands. Each returns an exit status. */
#ifndef CTL_COMMANDS_H
#define CTL_COMMANDS_H

#include <json.h>

#include "mplscp/text.h"

enum {
    EXIT_USAGE = 2,
};

enum flag {
    FLAG_JSON,
    FLAG_LABELS,
    FLAG_DEV,
    FLAG_VIA,
    FLAG_FEC,
    FLAG_VRF,
    FLAG_SOURCE,
    FLAG_TC,
    FLAG_COUNT,
    FLAG_INTERVAL,
    FLAG_WAIT,
    FLAG_SIZE,
    FLAG_MTU,
    FLAG_MAX_HOPS,
    FLAG_ALL,
    FLAG_BRIEF,
    FLAGS,
};

struct invocation {
    char **operands;
    int count;
    bool json;
    const char *flags[FLAGS]; /* their values; NULL for those not given */
};

int command_show(const struct invocation *invocation);
int command_check(const struct invocation *invocation);
int command_reload(const struct invocation *invocation);
int command_doctor(const struct invocation *invocation);
int command_ping(const struct invocation *invocation);
int command_trace(const struct invocation *invocation);

const char *flag_name(enum flag flag);
void print_json(json_object *document);

/* Prints "mplscpctl: ..." on standard error. Returns EXIT_FAILURE. */
int fail(const char *format, ...) PRINTF_LIKE(1);

#endif
