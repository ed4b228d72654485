#include "plugin/profile.h"

#include <stdint.h>
#include <stdio.h>

#include "kernel-glue/routes/route-report.h"

/* An mpls-route or mpls-routes option. The routes point at its name. */
struct source {
    char *name;
    unsigned int line;
    char *route; /* NULL for a file */
};

struct profile profile;

static struct profile base;
static struct vector sources;
static struct route_set routes;
static size_t base_source_count, base_route_count;

void profile_start(void)
{
    profile = (struct profile){
        .enabled = true,
        .policy.slowpath = true,
        .policy.class = CLASS_POLICY_DEFAULT,
        .ncp = ncp_default_settings(),
        .up_script = "/etc/ppp/mpls-up",
        .down_script = "/etc/ppp/mpls-down",
    };
}

void profile_seal(void)
{
    base = profile;
    base_source_count = sources.count;
    base_route_count = routes.count;
}

static void source_free(const struct source *source)
{
    free(source->name);
    free(source->route);
}

void profile_forget_peer(void)
{
    profile = base;
    route_set_truncate(&routes, base_route_count);
    while (sources.count > base_source_count)
        source_free((struct source *)sources.items + --sources.count);
}

static bool load(struct route_set *set, const struct source *source,
                 const struct route_listener *listener)
{
    struct place place = {source->name, source->line};
    struct problem problem;
    enum route_verdict verdict;

    if (source->route == NULL)
        return route_file_load(set, source->name, listener);
    verdict = route_set_add(set, source->route, place, &problem);
    if (verdict != ROUTE_ADDED)
        route_listener_tell(listener, verdict, place, &problem);
    return route_verdict_is_harmless(verdict);
}

static bool add_source(struct place place, const char *route, const struct route_listener *listener)
{
    struct source source = {strdup(place.name), place.line, route != NULL ? strdup(route) : NULL};
    size_t count = sources.count;

    if (source.name != NULL && (route == NULL || source.route != NULL))
        vector_add(&sources, &source, sizeof(source));
    if (sources.count > count)
        return load(&routes, &source, listener);
    source_free(&source);
    listener->notify(listener->context, ROUTE_NO_ROOM, "out of memory");
    return false;
}

bool profile_add_route(const char *text, struct place place, const struct route_listener *listener)
{
    return add_source(place, text, listener);
}

bool profile_add_file(const char *path, const struct route_listener *listener)
{
    return add_source((struct place){path, 0}, NULL, listener);
}

const struct route_set *profile_routes(void)
{
    return &routes;
}

size_t profile_base_route_count(void)
{
    return base_route_count;
}

bool profile_differs_for_peer(void)
{
    return routes.count > base_route_count ||
           !accept_list_equal(&profile.policy.accept, &base.policy.accept);
}

void profile_list_files(struct vector *files)
{
    for (size_t i = 0; i < sources.count; i++) {
        const struct source *source = (struct source *)sources.items + i;
        struct route_file_name file = {""};

        snprintf(file.path, sizeof(file.path), "%s", source->name);
        if (source->route == NULL)
            vector_add(files, &file, sizeof(file));
    }
}

void profile_describe_reload(char *text, size_t size)
{
    size_t files = 0;

    snprintf(text, size, "read ");
    for (size_t i = 0; i < sources.count; i++) {
        const struct source *source = (struct source *)sources.items + i;
        char path[OPTION_VALUE_SIZE];

        if (source->route != NULL)
            continue;
        text_escape(path, sizeof(path), source->name, strlen(source->name));
        text_append(text, size, "%s%s", files > 0 ? ", " : "", path);
        files++;
    }
    text_append(text, size,
                "%s; secrets and RADIUS settings are read at login, and options when "
                "pppd starts",
                files > 0 ? "" : "nothing, since the link has no mpls-routes file");
}

bool profile_reload(const struct route_listener *listener)
{
    struct route_set fresh = {0};
    size_t fresh_base_count = 0;
    bool sound = true;

    for (size_t i = 0; i < sources.count; i++) {
        if (!load(&fresh, (struct source *)sources.items + i, listener))
            sound = false;
        if (i < base_source_count)
            fresh_base_count = fresh.count;
    }
    if (!sound) {
        route_set_free(&fresh);
        return false;
    }
    route_set_free(&routes);
    routes = fresh;
    base_route_count = fresh_base_count;
    return true;
}
