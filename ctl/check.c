/* mplscpctl check: the files are read as one link's, with the plugin's own parser. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "ctl/commands.h"
#include "mplscp/config/route-file.h"
#include "mplscp/config/route-warnings.h"

static bool print_fault(void *count, enum route_verdict verdict, const char *message)
{
    fprintf(stderr, "%s\n", message);
    *(size_t *)count += verdict != ROUTE_COMMENTED;
    return true;
}

static void check_file(struct route_set *set, const char *path,
                       const struct route_listener *listener)
{
    bool is_stdin = strcmp(path, "-") == 0;
    FILE *file = is_stdin ? stdin : fopen(path, "re");
    struct problem problem;

    if (file == NULL) {
        complain(&problem, "cannot open: %s", strerror(errno));
        route_listener_tell(listener, ROUTE_WRONG, (struct place){path, 0}, &problem);
        return;
    }
    route_stream_load(set, file, path, listener);
    if (!is_stdin)
        fclose(file);
}

static void print_warnings(const struct route_set *set)
{
    for (size_t i = 0; i < set->count; i++) {
        char where[PLACE_TEXT_SIZE];
        struct problem warning;

        if (!route_has_warning(&set->routes[i].route, &warning))
            continue;
        place_format(set->routes[i].place, where);
        fprintf(stderr, "%s: warning: %s\n", where, warning.text);
    }
}

int command_check(const struct invocation *invocation)
{
    size_t faults = 0;
    struct route_listener listener = {print_fault, &faults};
    struct route_set set = {0};

    for (int i = 0; i < invocation->count; i++)
        check_file(&set, invocation->operands[i], &listener);
    print_warnings(&set);
    if (faults == 0)
        printf("%zu route%s, no errors\n", set.count, set.count == 1 ? "" : "s");
    route_set_free(&set);
    return faults == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
