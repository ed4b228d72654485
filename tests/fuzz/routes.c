/* Fuzzes route files and accept lists. Whatever parses must survive being printed. */
#include <stdlib.h>
#include <string.h>

#include "mplscp/config/accept.h"
#include "mplscp/config/route-file.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static bool check_message(void *context, enum route_verdict verdict, const char *message)
{
    (void)context;
    (void)verdict;
    for (const char *at = message; *at != '\0'; at++)
        if ((unsigned char)*at < ' ')
            abort();
    return true;
}

static void check_round_trip(const struct route *route)
{
    char text[ROUTE_TEXT_SIZE];
    struct problem problem;
    struct route_buffer again;

    route_format(route, text);
    if (!route_parse(text, &again, &problem) || !route_equal(route, &again.route))
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct route_listener listener = {check_message, NULL};
    FILE *file = size > 0 ? fmemopen((void *)data, size, "r") : NULL;
    struct route_set set = {0};
    struct accept_list list;
    struct problem problem;
    char *text;

    if (file == NULL)
        return 0;
    route_stream_load(&set, file, "fuzz", &listener);
    fclose(file);
    for (size_t i = 0; i < set.count; i++)
        check_round_trip(&set.routes[i].route);
    route_set_free(&set);
    text = strndup((const char *)data, size);
    if (text != NULL && !accept_list_parse(text, &list, &problem))
        check_message(NULL, ROUTE_WRONG, problem.text);
    free(text);
    return 0;
}
