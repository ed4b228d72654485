#include "mplscp/config/route-set.h"

#include <stdlib.h>
#include <string.h>

void place_format(struct place place, char text[PLACE_TEXT_SIZE])
{
    text_escape(text, PLACE_TEXT_SIZE - sizeof(":4294967295"), place.name, strlen(place.name));
    if (place.line != 0)
        text_append(text, PLACE_TEXT_SIZE, ":%u", place.line);
}

/* The slot that holds this key, or the free one where it belongs. */
static uint16_t *slot_for(const struct route_set *set, uint64_t key)
{
    size_t mask = set->capacity * 2 - 1;
    size_t at = (size_t)(key & mask);

    while (set->slots[at] != 0 && set->routes[set->slots[at] - 1].key != key)
        at = (at + 1) & mask;
    return &set->slots[at];
}

static void reindex(struct route_set *set)
{
    memset(set->slots, 0, set->capacity * 2 * sizeof(*set->slots));
    for (size_t i = 0; i < set->count; i++)
        *slot_for(set, set->routes[i].key) = (uint16_t)(i + 1);
}

static bool grow(struct route_set *set)
{
    size_t capacity = set->capacity > 0 ? set->capacity * 2 : 16;
    struct placed_route *routes = reallocarray(set->routes, capacity, sizeof(*routes));
    uint16_t *slots;

    if (routes == NULL)
        return false;
    set->routes = routes;
    slots = reallocarray(set->slots, capacity * 2, sizeof(*slots));
    if (slots == NULL)
        return false;
    set->slots = slots;
    set->capacity = capacity;
    reindex(set);
    return true;
}

const struct placed_route *route_set_find(const struct route_set *set, uint64_t key)
{
    uint16_t slot = set->count > 0 ? *slot_for(set, key) : 0;

    return slot != 0 ? &set->routes[slot - 1] : NULL;
}

static enum route_verdict judge_clash(const struct route *route, const struct placed_route *earlier,
                                      struct problem *problem)
{
    char text[ROUTE_TEXT_SIZE];
    char earlier_text[ROUTE_TEXT_SIZE];
    char where[PLACE_TEXT_SIZE];

    route_format(route, text);
    place_format(earlier->place, where);
    if (route_equal(route, &earlier->route)) {
        complain(problem, "\"%s\" is a duplicate of the route at %s", text, where);
        return ROUTE_DUPLICATE;
    }
    route_format(&earlier->route, earlier_text);
    complain(problem, "\"%s\" conflicts with \"%s\" at %s; allowed: one route for each %s", text,
             earlier_text, where, route->family == AF_MPLS ? "label" : "prefix, table and metric");
    return ROUTE_WRONG;
}

static enum route_verdict out_of_memory(struct problem *problem)
{
    complain(problem, "out of memory");
    return ROUTE_NO_ROOM;
}

enum route_verdict route_set_add(struct route_set *set, const char *line, struct place place,
                                 struct problem *problem)
{
    struct placed_route added = {.place = place};
    const struct placed_route *earlier;
    struct route_buffer parsed;

    if (!route_parse(line, &parsed, problem))
        return ROUTE_WRONG;
    added.key = route_key(&parsed.route);
    earlier = route_set_find(set, added.key);
    if (earlier != NULL)
        return judge_clash(&parsed.route, earlier, problem);
    if (set->count == ROUTE_SET_MAX) {
        complain(problem, "too many routes; allowed: at most %d for a link", ROUTE_SET_MAX);
        return ROUTE_NO_ROOM;
    }
    if (set->routes == NULL || set->count == set->capacity) {
        if (!grow(set))
            return out_of_memory(problem);
    }
    if (!route_copy(&added.route, &parsed.route))
        return out_of_memory(problem);
    set->routes[set->count++] = added;
    *slot_for(set, added.key) = (uint16_t)set->count;
    return ROUTE_ADDED;
}

void route_set_truncate(struct route_set *set, size_t count)
{
    if (count >= set->count)
        return;
    while (set->count > count)
        route_free(&set->routes[--set->count].route);
    reindex(set);
}

void route_set_free(struct route_set *set)
{
    route_set_truncate(set, 0);
    free(set->routes);
    free(set->slots);
    *set = (struct route_set){0};
}
