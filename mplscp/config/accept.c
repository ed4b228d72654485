#include "mplscp/config/accept.h"

#include <ctype.h>
#include <string.h>

#include "mplscp/config/words.h"

static bool add_range(struct accept_list *list, char *item, struct problem *problem)
{
    char *dash = strchr(item, '-');
    struct label_range range;

    if (dash != NULL)
        *dash = '\0';
    if (!number_parse(item, "label", 0, LABEL_LAST, &range.first, problem))
        return false;
    if (!number_parse(dash != NULL ? dash + 1 : item, "end of range", range.first, LABEL_LAST,
                      &range.last, problem))
        return false;
    if (list->count == ACCEPT_RANGES_MAX)
        return complain(problem, "too many labels and ranges; allowed: at most %d",
                        ACCEPT_RANGES_MAX);
    list->ranges[list->count++] = range;
    return true;
}

static bool add_item(struct accept_list *list, const char *text, size_t length,
                     struct problem *problem)
{
    size_t lead = space_length(text);
    char item[32] = "";

    while (length > lead && isspace((unsigned char)text[length - 1]))
        length--;
    if (length - lead < sizeof(item))
        memcpy(item, text + lead, length - lead);
    if (strcasecmp(item, "routes") == 0) {
        list->own_routes = true;
        return true;
    }
    if (isdigit((unsigned char)item[0]))
        return add_range(list, item, problem);
    return complain(problem,
                    "bad item \"%.*s\"; allowed: any by itself, or routes, labels and ranges "
                    "with commas between, such as routes,2000-2999",
                    (int)length, text);
}

bool accept_list_parse(const char *text, struct accept_list *list, struct problem *problem)
{
    *list = (struct accept_list){.restricted = strcasecmp(text, "any") != 0};
    for (const char *at = text; list->restricted; at++) {
        size_t length = strcspn(at, ",");

        if (!add_item(list, at, length, problem))
            return false;
        at += length;
        if (*at == '\0')
            break;
    }
    return true;
}

bool accept_list_equal(const struct accept_list *a, const struct accept_list *b)
{
    return a->restricted == b->restricted && a->own_routes == b->own_routes &&
           a->count == b->count && memcmp(a->ranges, b->ranges, a->count * sizeof(*a->ranges)) == 0;
}

void accept_list_format(const struct accept_list *list, char text[ACCEPT_TEXT_SIZE])
{
    text[0] = '\0';
    text_append(text, ACCEPT_TEXT_SIZE, "%s",
                !list->restricted  ? "any"
                : list->own_routes ? "routes"
                                   : "");
    for (size_t i = 0; i < list->count; i++) {
        text_append(text, ACCEPT_TEXT_SIZE, "%s%u", text[0] != '\0' ? "," : "",
                    list->ranges[i].first);
        if (list->ranges[i].last != list->ranges[i].first)
            text_append(text, ACCEPT_TEXT_SIZE, "-%u", list->ranges[i].last);
    }
}

int label_range_compare(const void *left, const void *right)
{
    const struct label_range *a = left, *b = right;

    return a->first != b->first ? (int)a->first - (int)b->first : (int)a->last - (int)b->last;
}

void label_ranges_to_prefixes(struct vector *ranges, struct vector *prefixes)
{
    const struct label_range *range = ranges->items;

    if (ranges->count > 0)
        qsort(ranges->items, ranges->count, sizeof(*range), label_range_compare);
    for (size_t i = 0; i < ranges->count;) {
        uint32_t first = range[i].first, last = range[i].last;

        for (; i < ranges->count && range[i].first <= last + 1; i++)
            last = range[i].last > last ? range[i].last : last;
        for (uint32_t size; first <= last; first += size) {
            for (size = LABEL_LAST + 1; first % size != 0 || first + size - 1 > last;)
                size /= 2;
            vector_add(prefixes, &(struct label_range){first, first + size - 1}, sizeof(*range));
        }
    }
}
