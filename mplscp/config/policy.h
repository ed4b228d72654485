/* What a link does to the labelled packets that cross it, beside routing them. */
#ifndef MPLSCP_CONFIG_POLICY_H
#define MPLSCP_CONFIG_POLICY_H

#include "mplscp/config/accept.h"

enum {
    CLASS_TEXT_SIZE = sizeof("priority"),
};

/* This stands in a link's status too, so it must not change. */
struct class_policy {
    uint8_t pushed;  /* mpls-tc */
    uint8_t highest; /* mpls-accept-tc */
    bool keep;
};

struct policy {
    struct accept_list accept;
    bool accept_is_given; /* even as "any" */
    struct class_policy class;
    bool pop_on_lo;
    bool slowpath; /* the helper serves it */
    bool echo;
};

#define CLASS_POLICY_DEFAULT ((struct class_policy){.highest = LABEL_CLASS_MAX})

bool pushed_class_parse(const char *word, uint8_t *pushed, struct problem *problem);
bool highest_class_parse(const char *word, uint8_t *highest, struct problem *problem);
void pushed_class_format(uint8_t pushed, char text[CLASS_TEXT_SIZE]);

/* It refuses the peer something, so MPLS must not run without it. */
bool policy_restricts(const struct policy *policy);

#endif
