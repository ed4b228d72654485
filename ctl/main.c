/* mplscpctl's command line. */
#include "config.h"

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ctl/commands.h"

/* The first is the default. */
static const struct command {
    const char *name, *operands, *summary;
    int fewest, most;
    int (*run)(const struct invocation *invocation);
} commands[] = {
    {"show", "[IFNAME] [--json]", "show links, routes and counters (the default)", 0, 1,
     command_show},
    {"check", "FILE...", "check route files; - is standard input", 1, INT_MAX, command_check},
    {"reload", "IFNAME", "apply edited route files to a live link", 1, 1, command_reload},
    {"doctor", "", "find what makes MPLS vanish, and how to mend it", 0, 0, command_doctor},
};

int fail(const char *format, ...)
{
    struct problem line;
    va_list arguments;

    va_start(arguments, format);
    vcomplain(&line, format, arguments);
    va_end(arguments);
    fprintf(stderr, "mplscpctl: %s\n", line.text);
    return EXIT_FAILURE;
}

static int usage(FILE *out)
{
    fputs("usage: mplscpctl [COMMAND] [--help] [--version]\n\n", out);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(out, "  %-6s %-18s %s\n", commands[i].name, commands[i].operands,
                commands[i].summary);
    return out == stdout ? EXIT_SUCCESS : EXIT_USAGE;
}

static int dispatch(struct invocation invocation)
{
    const struct command *command = &commands[0];

    for (size_t i = 0; i < COUNT_OF(commands) && invocation.count > 0; i++) {
        if (strcmp(invocation.operands[0], commands[i].name) == 0) {
            command = &commands[i];
            invocation.operands++;
            invocation.count--;
            break;
        }
    }
    if (invocation.count < command->fewest)
        fail("%s needs %s", command->name, command->operands);
    else if (invocation.count > command->most)
        fail("unexpected \"%s\"", invocation.operands[command->most]);
    else if (invocation.json && command->run != command_show)
        fail("--json goes only with show");
    else
        return command->run(&invocation);
    return usage(stderr);
}

static int run(int argc, char **argv)
{
    struct invocation invocation = {.operands = argv + 1};
    bool flags_ended = false;

    for (int i = 1; i < argc; i++) {
        const char *word = argv[i];

        if (flags_ended || word[0] != '-' || word[1] == '\0') {
            invocation.operands[invocation.count++] = argv[i];
        } else if (strcmp(word, "--") == 0) {
            flags_ended = true;
        } else if (strcmp(word, "--json") == 0) {
            invocation.json = true;
        } else if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0) {
            return usage(stdout);
        } else if (strcmp(word, "--version") == 0) {
            puts("mplscpctl " PACKAGE_VERSION);
            return EXIT_SUCCESS;
        } else {
            fail("unknown flag \"%s\"", word);
            return usage(stderr);
        }
    }
    if (invocation.count == 1 && strcmp(invocation.operands[0], "help") == 0)
        return usage(stdout);
    return dispatch(invocation);
}

int main(int argc, char **argv)
{
    int status = run(argc, argv);

    if (fflush(stdout) != 0 || ferror(stdout))
        return fail("cannot write the output: %s", strerror(errno));
    return status;
}
