/* mplscpctl's command line. */
#include "config.h"

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ctl/commands.h"

enum {
    PROBE_FLAGS = (1 << FLAG_MTU) - 1,
};

/* The first command is the default. */
static const struct command {
    const char *name, *operands, *summary;
    int fewest, most;
    unsigned int flags; /* a bit for each that it takes */
    int (*run)(const struct invocation *invocation);
} commands[] = {
    {"show", "[IFNAME | PEER]", "show links (the default), also with --brief or --json", 0, 1,
     1 << FLAG_JSON | 1 << FLAG_BRIEF, command_show},
    {"check", "FILE...", "check route files; - is standard input", 1, INT_MAX, 0, command_check},
    {"reload", "IFNAME | --all", "apply edited route files to a live link, or to all", 1, 1,
     1 << FLAG_ALL, command_reload},
    {"doctor", "", "find what makes MPLS vanish, and how to mend it", 0, 0, 0, command_doctor},
    {"ping", "TARGET [FLAG...]", "prove the label path to an address or prefix", 0, 1,
     PROBE_FLAGS | 1 << FLAG_MTU, command_ping},
    {"trace", "TARGET [FLAG...]", "show its hops, and where it breaks", 0, 1,
     PROBE_FLAGS | 1 << FLAG_MAX_HOPS, command_trace},
};

static const struct {
    const char *name, *value, *summary;
} flags[FLAGS] = {
    [FLAG_JSON] = {"--json", "", "print one JSON object at the end"},
    [FLAG_LABELS] = {"--labels", "100/200", "push these, in place of a TARGET's route"},
    [FLAG_DEV] = {"--dev", "IFNAME", "and send by this interface"},
    [FLAG_VIA] = {"--via", "ADDRESS", "to this next hop, on a LAN"},
    [FLAG_FEC] = {"--fec", "KIND", "nil, generic, ldp or bgp"},
    [FLAG_VRF] = {"--vrf", "NAME", "find the route and the source there"},
    [FLAG_SOURCE] = {"--source", "ADDRESS", "where replies come to"},
    [FLAG_TC] = {"--tc", "CLASS", "the labels' traffic class"},
    [FLAG_COUNT] = {"-c", "COUNT", "requests; or tries for each hop or size"},
    [FLAG_INTERVAL] = {"-i", "SECONDS", "between requests"},
    [FLAG_WAIT] = {"-W", "SECONDS", "to wait for a reply"},
    [FLAG_SIZE] = {"-s", "BYTES", "of the IP packet"},
    [FLAG_MTU] = {"--mtu", "", "ping: find the largest packet that passes"},
    [FLAG_MAX_HOPS] = {"-m", "HOPS", "trace: the most to follow"},
    [FLAG_ALL] = {"--all", "", "in place of IFNAME"},
    [FLAG_BRIEF] = {"--brief", "", "one line a link"},
};

const char *flag_name(enum flag flag)
{
    return flags[flag].name;
}

void print_json(json_object *document)
{
    puts(json_object_to_json_string_ext(document, JSON_C_TO_STRING_PRETTY |
                                                      JSON_C_TO_STRING_SPACED |
                                                      JSON_C_TO_STRING_NOSLASHESCAPE));
}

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
    fputs("\nflags of ping and trace:\n", out);
    for (size_t i = 0; i < FLAG_ALL; i++)
        fprintf(out, "  %-8s %-16s %s\n", flags[i].name, flags[i].value, flags[i].summary);
    return out == stdout ? EXIT_SUCCESS : EXIT_USAGE;
}

static int dispatch(struct invocation invocation)
{
    const struct command *command = &commands[0];
    size_t stray = 0;
    int named; /* --all stands for an operand */

    for (size_t i = 0; i < COUNT_OF(commands) && invocation.count > 0; i++) {
        if (strcmp(invocation.operands[0], commands[i].name) == 0) {
            command = &commands[i];
            invocation.operands++;
            invocation.count--;
            break;
        }
    }
    while (stray < FLAGS && (invocation.flags[stray] == NULL || (command->flags >> stray & 1)))
        stray++;
    invocation.json = invocation.flags[FLAG_JSON] != NULL;
    named = invocation.flags[FLAG_ALL] != NULL && (command->flags >> FLAG_ALL & 1);
    if (invocation.count + named < command->fewest)
        fail("%s needs %s", command->name, command->operands);
    else if (invocation.count + named > command->most)
        fail("unexpected \"%s\"", invocation.operands[command->most - named]);
    else if (stray < FLAGS)
        fail("%s does not go with %s", flags[stray].name, command->name);
    else
        return command->run(&invocation);
    return usage(stderr);
}

/* As "-c 3", "-c3", "--tc 3" or "--tc=3". Returns the words used, or 0. */
static int take_flag(char **words, struct invocation *invocation)
{
    for (size_t i = 0; i < FLAGS; i++) {
        size_t length = strlen(flags[i].name);
        bool has_value = flags[i].value[0] != '\0', is_long = length > 2;
        const char *rest;

        if (strncmp(words[0], flags[i].name, length) != 0)
            continue;
        rest = words[0] + length;
        if (*rest != '\0' && (!has_value || (is_long && *rest != '=')))
            continue;
        if (*rest != '\0' || !has_value) {
            invocation->flags[i] = rest + (is_long && has_value);
            return 1;
        }
        invocation->flags[i] = words[1];
        if (words[1] != NULL)
            return 2;
        fail("%s needs %s", flags[i].name, flags[i].value);
        return 0;
    }
    fail("unknown flag \"%s\"", words[0]);
    return 0;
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
        } else if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0) {
            return usage(stdout);
        } else if (strcmp(word, "--version") == 0) {
            puts("mplscpctl " PACKAGE_VERSION);
            return EXIT_SUCCESS;
        } else {
            int used = take_flag(argv + i, &invocation);

            if (used == 0)
                return usage(stderr);
            i += used - 1;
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
