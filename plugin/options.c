/*
 * The plugin's pppd options: their table, and handlers that parse each value into `profile`. pppd
 * calls them at start-up, and again after authentication for the options on a peer's secrets line.
 */
#include "plugin/options.h"

#include <ctype.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "plugin/profile.h"
#include "plugin/radius.h"

enum {
    FAULTS_SHOWN = 10,
    DATAGRAM_MIN = 68, /* RFC 791 */
    DATAGRAM_MAX = 65535,
    RETRIES_MAX = 65535,
};

/* For pppd's `dump` and `dryrun`. */
static char accept_text[OPTION_VALUE_SIZE];
static char pushed_class_text[CLASS_TEXT_SIZE], highest_class_text[CLASS_TEXT_SIZE];

static void report(const char *message)
{
    /* After start-up, ppp_option_error() writes to syslog alone. */
    if (phase == PHASE_INITIALIZE)
        ppp_option_error("%s", message);
    else
        error("%s", message);
    profile.mistyped = true;
}

struct tally {
    int faults, warnings;
};

static bool on_fault(void *context, enum route_verdict verdict, const char *message)
{
    struct tally *tally = context;

    if (!route_verdict_is_harmless(verdict)) {
        report(message);
        return ++tally->faults < FAULTS_SHOWN;
    }
    if (tally->warnings++ < FAULTS_SHOWN)
        warn("%s", message);
    return true;
}

/* pppd truncates an overlong word of an options file, and only warns. */
static bool may_be_cut(const char *value)
{
    return strlen(value) >= OPTION_VALUE_SIZE - 1 && strcmp(option_source, "command line") != 0;
}

/* True if the value stands in the line as one of pppd's words, bare or in quotes. */
static bool holds_word(const char *line, const char *value)
{
    size_t length = strlen(value);
    const char *comment = strchrnul(line, '#');

    for (const char *at = line + 1; at < comment && (at = strstr(at, value)) != NULL; at++) {
        bool quoted = (at[-1] == '"' || at[-1] == '\'') && at[length] == at[-1];
        bool bare = isblank((unsigned char)at[-1]) && !isgraph((unsigned char)at[length]) &&
                    strpbrk(value, " \t") == NULL;

        if (at < comment && (quoted || bare))
            return true;
    }
    return false;
}

/* pppd keeps no line numbers, so this looks for the value in the file that it is reading. */
static struct place place_of(const char *option, const char *value)
{
    struct place place = {option_source, 0};
    struct stat file_status;
    FILE *file;
    char *line = NULL;
    size_t size = 0;

    /* "command line" is no file, and a setuid pppd's caller picks the directory. */
    if ((option_source[0] != '/' && (getuid() != 0 || strchr(option_source, ' ') != NULL)) ||
        stat(option_source, &file_status) != 0 || !S_ISREG(file_status.st_mode))
        return place;
    file = fopen(option_source, "re");
    if (file == NULL)
        return place;
    for (unsigned int number = 1; place.line == 0 && getline(&line, &size, file) >= 0; number++)
        if (strstr(line, option) != NULL &&
            (may_be_cut(value) ? strstr(line, value) != NULL : holds_word(line, value)))
            place.line = number;
    free(line);
    fclose(file);
    return place;
}

static int refuse(const char *option, const char *value, const struct problem *why)
{
    char where[PLACE_TEXT_SIZE];
    struct problem message;

    place_format(place_of(option, value), where);
    complain(&message, "%s: %s: %s", where, option, why->text);
    report(message.text);
    return 0;
}

static int refuse_cut(const char *option, const char *value, const char *remedy)
{
    struct problem problem;

    complain(&problem, "pppd may have cut \"%.30s...\"; allowed: at most %d bytes; %s", value,
             OPTION_VALUE_SIZE - 2, remedy);
    return refuse(option, value, &problem);
}

/*
 * pppd changes directory when it detaches, so resolve a relative path now. Allow one only from root
 * at start-up: the caller of a setuid pppd chooses the working directory.
 */
static bool make_absolute(const char *path, char absolute[OPTION_VALUE_SIZE],
                          struct problem *problem)
{
    char directory[PATH_MAX] = "";

    if (path[0] != '/' &&
        (getuid() != 0 || phase != PHASE_INITIALIZE || !getcwd(directory, sizeof(directory))))
        return complain(problem, "bad path \"%.200s\"; allowed here: one that starts with /", path);
    if (snprintf(absolute, OPTION_VALUE_SIZE, "%s%s%s", directory, path[0] != '/' ? "/" : "",
                 path) >= OPTION_VALUE_SIZE)
        return complain(problem, "the path \"%.200s...\" is too long; allowed: at most %d bytes",
                        path, OPTION_VALUE_SIZE - 1);
    return true;
}

static int set_path(const char *option, const char *value, char path[OPTION_VALUE_SIZE])
{
    struct problem problem;

    if (may_be_cut(value))
        return refuse_cut(option, value, "use a shorter path");
    if (!make_absolute(value, path, &problem))
        return refuse(option, value, &problem);
    return 1;
}

static int set_route(char **arguments)
{
    struct tally tally = {0};
    struct route_listener listener = {on_fault, &tally};

    if (may_be_cut(arguments[0]))
        return refuse_cut("mpls-route", arguments[0],
                          "put the route in a file, and name that with mpls-routes");
    return profile_add_route(arguments[0], place_of("mpls-route", arguments[0]), &listener);
}

static int set_route_file(char **arguments)
{
    struct tally tally = {0};
    struct route_listener listener = {on_fault, &tally};
    char path[OPTION_VALUE_SIZE];

    if (!set_path("mpls-routes", arguments[0], path))
        return 0;
    return profile_add_file(path, &listener);
}

static int set_accept(char **arguments)
{
    struct problem problem;

    if (may_be_cut(arguments[0]))
        return refuse_cut(
            "mpls-accept", arguments[0],
            "write ranges, such as 2000-2999, or write routes and give each label a route in an mpls-routes file");
    snprintf(accept_text, sizeof(accept_text), "%s", arguments[0]);
    profile.policy.accept_is_given = true;
    if (!accept_list_parse(arguments[0], &profile.policy.accept, &problem))
        return refuse("mpls-accept", arguments[0], &problem);
    return 1;
}

static int set_pushed_class(char **arguments)
{
    struct problem problem;

    snprintf(pushed_class_text, sizeof(pushed_class_text), "%s", arguments[0]);
    if (!pushed_class_parse(arguments[0], &profile.policy.class.pushed, &problem))
        return refuse("mpls-tc", arguments[0], &problem);
    return 1;
}

static int set_highest_class(char **arguments)
{
    struct problem problem;

    snprintf(highest_class_text, sizeof(highest_class_text), "%s", arguments[0]);
    if (!highest_class_parse(arguments[0], &profile.policy.class.highest, &problem))
        return refuse("mpls-accept-tc", arguments[0], &problem);
    return 1;
}

static int set_up_script(char **arguments)
{
    return set_path("mpls-up-script", arguments[0], profile.up_script);
}

static int set_down_script(char **arguments)
{
    return set_path("mpls-down-script", arguments[0], profile.down_script);
}

static int report_unknown_option(char *name, char **arguments, int apply);

/* pppd keeps its handlers in a data pointer, which ISO C has no cast for. */
#define HANDLER(function) .type = o_special, .addr = __extension__(void *)(function)
#define WILDCARD(function)                                                                         \
    .type = o_wild, .addr = __extension__(void *)(function), .flags = OPT_PRIV | OPT_NOPRINT
#define TEXT_OF(buffer) .flags = OPT_PRIV | OPT_PRIO | OPT_A2STRVAL | OPT_STATIC, .addr2 = (buffer)
#define FLAG(field, how) .type = o_bool, .addr = &profile.field, .flags = (how)
#define COUNTER(field, least)                                                                      \
    .type = o_int, .addr = &profile.ncp.field, .flags = OPT_PRIO | OPT_LIMITS,                     \
    .lower_limit = (least), .upper_limit = RETRIES_MAX

/* Options that take a value must come first: see options_after_start(). */
option_t mplscp_options[] = {
    {"mplscp-restart", COUNTER(restart, 1), .description = "Set timeout for MPLSCP"},
    {"mplscp-max-configure", COUNTER(max_configure, 1),
     .description = "Set max #xmits for conf-reqs"},
    {"mplscp-max-terminate", COUNTER(max_terminate, 0),
     .description = "Set max #xmits for term-reqs"},
    {"mplscp-max-failure", COUNTER(max_failure, 0), .description = "Set max #conf-naks for MPLSCP"},
    {"mpls-route", HANDLER(set_route), .flags = OPT_PRIV | OPT_A2LIST,
     .description = "Install a route while MPLSCP is open"},
    {"mpls-routes", HANDLER(set_route_file), .flags = OPT_PRIV | OPT_A2LIST,
     .description = "Install the routes in a file"},
    {"mpls-accept", HANDLER(set_accept), TEXT_OF(accept_text),
     .description = "Set the labels that the peer may use"},
    {"mpls-max-datagram", .type = o_int, .addr = &profile.max_datagram,
     .flags = OPT_PRIV | OPT_PRIO | OPT_LIMITS | OPT_ZEROOK, .lower_limit = DATAGRAM_MIN,
     .upper_limit = DATAGRAM_MAX, .description = "Fragment larger datagrams before labelling"},
    {"mpls-up-script", HANDLER(set_up_script), TEXT_OF(profile.up_script),
     .description = "Set pathname of the mpls-up script"},
    {"mpls-down-script", HANDLER(set_down_script), TEXT_OF(profile.down_script),
     .description = "Set pathname of the mpls-down script"},
    {"mpls-tc", HANDLER(set_pushed_class), TEXT_OF(pushed_class_text),
     .description = "Set the traffic class of pushed labels"},
    {"mpls-accept-tc", HANDLER(set_highest_class), TEXT_OF(highest_class_text),
     .description = "Set the highest traffic class taken from the peer"},

    {"mpls", FLAG(enabled, OPT_PRIO | OPT_PRIVFIX | 1), .description = "Enable MPLSCP"},
    {"nompls", FLAG(enabled, OPT_PRIOSUB | OPT_PRIVFIX), .description = "Disable MPLSCP"},
    {"mpls-required", FLAG(required, 1), .description = "End the link without MPLS"},
    {"mplscp-silent", FLAG(ncp.silent, 1), .description = "Wait for the peer to start MPLSCP"},
    {"nompls-slowpath", FLAG(policy.slowpath, OPT_PRIV),
     .description = "Do not use mplscp-slowpath"},
    {"mpls-echo", FLAG(policy.echo, OPT_PRIV | 1), .description = "Answer MPLS echo requests"},
    {"mpls-pop-on-lo", FLAG(policy.pop_on_lo, OPT_PRIV | 1),
     .description = "Let popped packets enter on lo"},
    {"mpls-allow-cleartext", FLAG(allow_cleartext, OPT_PRIV | 1),
     .description = "Run MPLS though MPPE does not encrypt it"},
    {"mpls-keep-tc", FLAG(policy.class.keep, OPT_PRIV | 1),
     .description = "Keep the traffic class through a swap"},
    {"mpls-radius", FLAG(radius, OPT_PRIV | 1),
     .description = "Take the peer's MPLS settings from RADIUS"},
    {"an unknown MPLS option", WILDCARD(report_unknown_option),
     .description = "Leave MPLS off for the peer"},
    {NULL},
};

static bool takes_value(const option_t *option)
{
    return option->type == o_int || option->type == o_special;
}

static int set_number(const option_t *option, const char *value)
{
    bool zero_is_off = option->flags & OPT_ZEROOK;
    struct problem problem;
    char *end;
    long number = strtol(value, &end, 0);
    bool in_range = number >= option->lower_limit && number <= option->upper_limit;

    if (end == value || *end != '\0' || !(in_range || (zero_is_off && number == 0))) {
        complain(&problem, "bad number \"%.64s\"; allowed: %s%d to %d", value,
                 zero_is_off ? "0, or " : "", option->lower_limit, option->upper_limit);
        return refuse(option->name, value, &problem);
    }
    *(int *)option->addr = (int)number;
    return 1;
}

/* pppd tries this wildcard last, so no other option has the name. */
static int report_unknown_option(char *name, char **arguments, int apply)
{
    struct problem problem;

    (void)arguments;
    (void)apply;
    if (phase == PHASE_INITIALIZE || strcasestr(name, "mpls") == NULL)
        return 0;
    complain(&problem, "%s: unknown option \"%.64s\"; allowed: those in pppd-mplscp(8)",
             option_source, name);
    report(problem.text);
    return 0;
}

/* pppd calls this for a name that no table has, and again with `apply` if a value follows. */
static int match_peer_option(char *name, char **arguments, int apply)
{
    const option_t *option = mplscp_options;

    while (takes_value(option) && strcmp(option->name, name) != 0)
        option++;
    if (!takes_value(option))
        return 0;
    profile.mistyped = !apply; /* stays true if the value is missing */
    if (!apply)
        return 1;
    if (option->type == o_int)
        return set_number(option, arguments[0]);
    return (__extension__(int (*)(char **)) option->addr)(arguments);
}

option_t *options_after_start(void)
{
    static option_t wildcard[] = {
        {"a peer's MPLS option", WILDCARD(match_peer_option),
         .description = "An MPLS option with a value, in a secrets file"},
        {NULL},
    };
    option_t *option = mplscp_options;

    /*
     * pppd tries the table that was added last before the others. The PPPoE plugin's wildcard would
     * look our option up as an interface, for which the kernel runs modprobe.
     */
    ppp_add_options(wildcard);
    while (takes_value(option))
        option++;
    return option;
}

void options_check(void)
{
    if (profile.required && !profile.enabled) {
        ppp_option_error("mpls-required and nompls contradict each other; give only one");
        exit(EXIT_OPTION_ERROR);
    }
    if (profile.policy.echo && !profile.policy.slowpath) {
        ppp_option_error("mpls-echo needs the helper, which nompls-slowpath turns off; "
                         "give only one");
        exit(EXIT_OPTION_ERROR);
    }
    if (!radius_listen() && profile.radius) {
        ppp_option_error("mpls-radius needs pppd's RADIUS plugin; add: plugin radius.so");
        exit(EXIT_OPTION_ERROR);
    }
    profile_seal();
}
