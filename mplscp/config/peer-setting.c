#include "mplscp/config/peer-setting.h"

#include <ctype.h>
#include <string.h>

#include "mplscp/config/words.h"

#define PREFIX "mpls-"

const char *attribute_name(enum attribute_type type)
{
    return type == ATTRIBUTE_FRAMED_ROUTE ? "Framed-Route" : "Filter-Id";
}

/* Strips, in place, surrounding space and the quotes that an options file would need. */
static char *unquote(char *text)
{
    size_t length;

    text += space_length(text);
    length = strlen(text);
    while (length > 0 && isspace((unsigned char)text[length - 1]))
        length--;
    if (length >= 2 && (text[0] == '"' || text[0] == '\'') && text[length - 1] == text[0]) {
        text++;
        length -= 2;
    }
    text[length] = '\0';
    return text;
}

static bool read_policy(const char *name, const char *value, struct policy *policy,
                        struct problem *problem)
{
    if (strcasecmp(name, "mpls-accept") == 0) {
        policy->accept_is_given = true;
        return accept_list_parse(value, &policy->accept, problem);
    }
    if (strcasecmp(name, "mpls-accept-tc") == 0)
        return highest_class_parse(value, &policy->class.highest, problem);
    if (strcasecmp(name, "mpls-tc") == 0)
        return pushed_class_parse(value, &policy->class.pushed, problem);
    return complain(problem,
                    "unexpected \"%.64s\"; allowed in a Filter-Id: mpls-accept, mpls-accept-tc, "
                    "mpls-tc",
                    name);
}

static bool read_route(const char *name, const char *value, char *route, struct problem *problem)
{
    if (strcasecmp(name, "mpls-route") != 0)
        return complain(problem, "unexpected \"%.64s\"; allowed in a Framed-Route: mpls-route",
                        name);
    memcpy(route, value, strlen(value) + 1);
    return true;
}

bool attribute_is_ours(const struct attribute *attribute)
{
    return strncasecmp(attribute->value + space_length(attribute->value), PREFIX, strlen(PREFIX)) ==
           0;
}

enum setting_kind peer_setting_read(const struct attribute *attribute, struct policy *policy,
                                    char route[ATTRIBUTE_VALUE_MAX + 1], struct problem *problem)
{
    char copy[ATTRIBUTE_VALUE_MAX + 1] = "";
    size_t length = attribute->length;
    char *name, *value;

    if (!attribute_is_ours(attribute))
        return SETTING_FOREIGN;
    /* A server cuts a longer value to fit, and a list that is cut can name another label. */
    if (length == ATTRIBUTE_VALUE_MAX) {
        complain(
            problem,
            "the server may have cut it; allowed: at most %d bytes; write ranges, or mpls-accept routes",
            ATTRIBUTE_VALUE_MAX - 1);
        return SETTING_WRONG;
    }
    /* Some servers send a string with its terminator. */
    while (length > 0 && attribute->value[length - 1] == '\0')
        length--;
    memcpy(copy, attribute->value, length);
    name = copy + space_length(copy);
    if (strlen(copy) < length) {
        complain(problem, "found a NUL byte; allowed: text");
        return SETTING_WRONG;
    }
    value = name;
    while (*value != '\0' && space_length(value) == 0)
        value++;
    length = (size_t)(value - name);
    value = unquote(value);
    name[length] = '\0';
    if (attribute->type == ATTRIBUTE_FRAMED_ROUTE)
        return read_route(name, value, route, problem) ? SETTING_ROUTE : SETTING_WRONG;
    return read_policy(name, value, policy, problem) ? SETTING_POLICY : SETTING_WRONG;
}
