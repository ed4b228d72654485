/*
 * Parses and formats the value of mpls-accept: the labels that a peer may use (RFC 3032 section 7),
 * such as "any" or "routes,2000-2999".
 */
#ifndef MPLSCP_CONFIG_ACCEPT_H
#define MPLSCP_CONFIG_ACCEPT_H

#include "mplscp/label.h"
#include "mplscp/vector.h"

enum {
    ACCEPT_RANGES_MAX = 256,
    ACCEPT_TEXT_SIZE = sizeof("routes") + ACCEPT_RANGES_MAX * sizeof("1048574-1048575"),
};

struct label_range {
    uint32_t first, last;
};

/* All zeros is "any". */
struct accept_list {
    bool restricted; /* false for "any" */
    bool own_routes; /* "routes": the labels of the link's own installed routes */
    size_t count;
    struct label_range ranges[ACCEPT_RANGES_MAX];
};

bool accept_list_parse(const char *text, struct accept_list *list, struct problem *problem);
bool accept_list_equal(const struct accept_list *a, const struct accept_list *b);
void accept_list_format(const struct accept_list *list, char text[ACCEPT_TEXT_SIZE]);

/* For qsort() and bsearch(). */
int label_range_compare(const void *left, const void *right);

/*
 * Sorts the ranges, which may overlap, and adds the fewest prefixes that hold the same labels, in
 * order. A prefix is a range whose size is a power of two, and divides its start.
 */
void label_ranges_to_prefixes(struct vector *ranges, struct vector *prefixes);

#endif
