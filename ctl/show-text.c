/* Prints the JSON document of show.c as text, so that the two forms cannot disagree. */
#include "ctl/show-text.h"

#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "mplscp/text.h"

#define BRIEF_COLUMNS "%-15s %-20s %-9s %12s %11s %8s\n"

enum {
    UPTIME_SIZE = 40,
};

static const char *bold = "", *good = "", *bad = "", *plain = "";

static void choose_colours(void)
{
    const char *terminal = getenv("TERM");

    if (!isatty(STDOUT_FILENO) || getenv("NO_COLOR") != NULL || terminal == NULL ||
        strcmp(terminal, "dumb") == 0)
        return;
    bold = "\033[1m";
    good = "\033[32m";
    bad = "\033[31m";
    plain = "\033[0m";
}

/* Any value as text, or NULL. */
static const char *text_of(json_object *object, const char *key)
{
    return json_object_get_string(json_object_object_get(object, key));
}

static void print_field(json_object *link, const char *key)
{
    if (text_of(link, key) != NULL)
        printf("  %s%s%s: %s\n", bold, key, plain, text_of(link, key));
}

/* Prints a setting under its pppd option's name, unless it has the default value. */
static void print_setting(json_object *link, const char *key, const char *title, const char *usual)
{
    const char *value = text_of(link, key);

    if (strcmp(value, usual) != 0)
        printf("  %s%s%s: %s\n", bold, title, plain, strcmp(value, "true") == 0 ? "yes" : value);
}

static void format_uptime(json_object *link, char text[UPTIME_SIZE])
{
    json_object *uptime = json_object_object_get(link, "uptime");
    int64_t seconds = json_object_get_int64(uptime);

    snprintf(text, UPTIME_SIZE, "%s", uptime == NULL ? "-" : "");
    if (seconds >= 86400)
        text_append(text, UPTIME_SIZE, "%" PRId64 "d ", seconds / 86400);
    if (uptime != NULL)
        text_append(text, UPTIME_SIZE, "%d:%02d:%02d", (int)(seconds / 3600 % 24),
                    (int)(seconds / 60 % 60), (int)(seconds % 60));
}

static void print_state(json_object *link)
{
    const char *reason = text_of(link, "reason");
    char uptime[UPTIME_SIZE];

    printf("  %sstate%s: %s%s%s", bold, plain, reason == NULL ? good : bad, text_of(link, "state"),
           plain);
    if (reason != NULL) {
        printf(" (%s)\n", reason);
        return;
    }
    format_uptime(link, uptime);
    printf(", up %s\n", uptime);
    if (!json_object_get_boolean(json_object_object_get(link, "input")))
        printf("  %sinput%s: %soff%s\n", bold, plain, bad, plain);
}

static void print_routes(json_object *routes)
{
    for (size_t i = 0; i < json_object_array_length(routes); i++) {
        json_object *route = json_object_array_get_idx(routes, i);
        bool installed = json_object_get_boolean(json_object_object_get(route, "installed"));

        printf("  %sroute%s: %s", bold, plain, text_of(route, "route"));
        if (json_object_get_boolean(json_object_object_get(route, "standby")))
            printf("  (standby: %s)", text_of(route, "reason"));
        else if (text_of(route, "reason") != NULL)
            printf("  %s(%s%s)%s", bad,
                   installed ? "" : "not installed: ", text_of(route, "reason"), plain);
        putchar('\n');
    }
}

/* One line for the counters whose keys start with the prefix. */
static void print_counters(json_object *counters, const char *title, const char *prefix)
{
    struct json_object_iter counter;
    bool any = false;

    json_object_object_foreachC(counters, counter)
    {
        if (strncmp(counter.key, prefix, strlen(prefix)) != 0 ||
            json_object_get_uint64(counter.val) == 0)
            continue;
        if (!any)
            printf("  %s%s%s: ", bold, title, plain);
        printf("%s%s %s", any ? ", " : "", json_object_get_string(counter.val),
               counter.key + strlen(prefix));
        any = true;
    }
    if (any)
        putchar('\n');
}

static void print_link(json_object *link)
{
    json_object *counters = json_object_object_get(link, "counters");

    printf("%sinterface: %s%s\n", bold, text_of(link, "interface"), plain);
    print_state(link);
    print_field(link, "pid");
    print_field(link, "peer");
    print_field(link, "mtu");
    print_field(link, "accept");
    print_setting(link, "accept_tc", "accept-tc", "7");
    print_setting(link, "tc", "tc", "0");
    print_setting(link, "keep_tc", "keep-tc", "false");
    print_setting(link, "pop_on_lo", "pop-on-lo", "false");
    print_setting(link, "echo", "echo", "false");
    print_field(link, "slowpath");
    print_routes(json_object_object_get(link, "routes"));
    print_counters(counters, "received", "rx_");
    print_counters(counters, "sent", "tx_");
    print_counters(counters, "accept filter", "accept_");
    if (text_of(link, "last_refused_label") != NULL)
        printf("  %slast refused label%s: %s\n", bold, plain, text_of(link, "last_refused_label"));
    print_counters(counters, "slowpath, all links", "slowpath_");
}

void show_text(json_object *document)
{
    json_object *links = json_object_object_get(document, "links");
    json_object *dialling = json_object_object_get(document, "dialling");

    choose_colours();
    for (size_t i = 0; i < json_object_array_length(links); i++) {
        if (i > 0)
            putchar('\n');
        print_link(json_object_array_get_idx(links, i));
    }
    for (size_t i = 0; i < json_object_array_length(dialling); i++) {
        json_object *pppd = json_object_array_get_idx(dialling, i);

        printf("%s%sdialling: pppd %s%s\n", i + json_object_array_length(links) > 0 ? "\n" : "",
               bold, text_of(pppd, "pid"), plain);
        print_field(pppd, "linkname");
    }
}

static void print_brief_link(json_object *link)
{
    static const char *const losses[] = {"rx_errors", "rx_dropped", "rx_noroute",
                                         "tx_errors", "tx_dropped", "accept_dropped"};
    json_object *routes = json_object_object_get(link, "routes");
    json_object *counters = json_object_object_get(link, "counters");
    char uptime[UPTIME_SIZE], route_count[48], drop_count[24], *space;
    size_t installed = 0;
    uint64_t drops = 0;

    for (size_t i = 0; i < json_object_array_length(routes); i++)
        if (json_object_get_boolean(
                json_object_object_get(json_object_array_get_idx(routes, i), "installed")))
            installed++;
    for (size_t i = 0; i < COUNT_OF(losses); i++)
        drops += json_object_get_uint64(json_object_object_get(counters, losses[i]));
    format_uptime(link, uptime);
    space = strchr(uptime, ' ');
    if (space != NULL)
        *space = '+'; /* one word for each column */
    snprintf(route_count, sizeof(route_count), "%zu/%zu", installed,
             json_object_array_length(routes));
    snprintf(drop_count, sizeof(drop_count), "%" PRIu64, drops);
    printf(BRIEF_COLUMNS, text_of(link, "interface"),
           text_of(link, "peer") != NULL ? text_of(link, "peer") : "-", text_of(link, "state"),
           uptime, route_count, drop_count);
}

void show_brief(json_object *document)
{
    json_object *links = json_object_object_get(document, "links");

    printf(BRIEF_COLUMNS, "INTERFACE", "PEER", "STATE", "UPTIME", "ROUTES", "DROPS");
    for (size_t i = 0; i < json_object_array_length(links); i++)
        print_brief_link(json_object_array_get_idx(links, i));
}
