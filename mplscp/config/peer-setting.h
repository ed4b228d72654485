/* One of a peer's settings, as a RADIUS attribute gives it: "mpls-accept routes". */
#ifndef MPLSCP_CONFIG_PEER_SETTING_H
#define MPLSCP_CONFIG_PEER_SETTING_H

#include "mplscp/config/policy.h"

enum {
    ATTRIBUTE_VALUE_MAX = 253, /* RFC 2865 section 5 */
};

enum attribute_type {
    ATTRIBUTE_FILTER_ID = 11,
    ATTRIBUTE_FRAMED_ROUTE = 22,
};

struct attribute {
    enum attribute_type type;
    size_t length;
    char value[ATTRIBUTE_VALUE_MAX + 1]; /* zeros after its length */
};

enum setting_kind {
    SETTING_FOREIGN,
    SETTING_WRONG,
    SETTING_ROUTE,
    SETTING_POLICY,
};

const char *attribute_name(enum attribute_type type);

/* It begins with "mpls-". */
bool attribute_is_ours(const struct attribute *attribute);

/* Gives a route's text, which is not checked here, or changes the policy. */
enum setting_kind peer_setting_read(const struct attribute *attribute, struct policy *policy,
                                    char route[ATTRIBUTE_VALUE_MAX + 1], struct problem *problem);

#endif
