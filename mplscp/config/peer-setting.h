/* Parses one RADIUS attribute that holds an option for a peer, such as "mpls-accept routes". */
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
    SETTING_FOREIGN, /* the attribute is meant for another program */
    SETTING_WRONG,
    SETTING_ROUTE,
    SETTING_POLICY,
};

const char *attribute_name(enum attribute_type type);

/* Its value begins with "mpls-". */
bool attribute_is_ours(const struct attribute *attribute);

/* Copies a route's text to `route` without parsing it, or applies another option to `policy`. */
enum setting_kind peer_setting_read(const struct attribute *attribute, struct policy *policy,
                                    char route[ATTRIBUTE_VALUE_MAX + 1], struct problem *problem);

#endif
