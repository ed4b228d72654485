/* A link's options, other than its routes, that say how labelled packets are treated. */
#ifndef MPLSCP_CONFIG_POLICY_H
#define MPLSCP_CONFIG_POLICY_H

#include "mplscp/config/accept.h"

enum {
    CLASS_TEXT_SIZE = sizeof("priority"),
};

/* Part of struct link_status, which other releases read, so its layout must not change. */
struct class_policy {
    uint8_t pushed;  /* mpls-tc */
    uint8_t highest; /* mpls-accept-tc */
    bool keep;       /* mpls-keep-tc */
};

struct policy {
    struct accept_list accept;
    bool accept_is_given; /* mpls-accept was written, if only as "any" */
    struct class_policy class;
    bool pop_on_lo;
    bool slowpath; /* mplscp-slowpath handles the link's exception packets */
    bool echo;
};

#define CLASS_POLICY_DEFAULT ((struct class_policy){.highest = LABEL_CLASS_MAX})

bool pushed_class_parse(const char *word, uint8_t *pushed, struct problem *problem);
bool highest_class_parse(const char *word, uint8_t *highest, struct problem *problem);
void pushed_class_format(uint8_t pushed, char text[CLASS_TEXT_SIZE]);

/* The policy limits the peer's labels or classes, so MPLS must stay off until it is enforced. */
bool policy_restricts(const struct policy *policy);

#endif
