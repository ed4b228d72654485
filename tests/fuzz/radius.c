/* Fuzzes a RADIUS attribute: the first byte picks its type, and the rest is its value. */
#include <stdlib.h>
#include <string.h>

#include "mplscp/config/peer-setting.h"
#include "mplscp/config/route.h"
#include "mplscp/wire.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct policy policy = {.class = CLASS_POLICY_DEFAULT};
    char route[ATTRIBUTE_VALUE_MAX + 1];
    struct problem problem = {""};
    struct route_buffer parsed;
    struct attribute attribute = {0};
    enum setting_kind kind;

    if (size == 0)
        return 0;
    attribute.type = data[0] & 1 ? ATTRIBUTE_FRAMED_ROUTE : ATTRIBUTE_FILTER_ID;
    attribute.length = smaller(size - 1, ATTRIBUTE_VALUE_MAX);
    memcpy(attribute.value, data + 1, attribute.length);
    kind = peer_setting_read(&attribute, &policy, route, &problem);
    if (kind == SETTING_ROUTE)
        route_parse(route, &parsed, &problem);
    /* Only a Filter-Id of ours changes the policy, and only within its bounds. */
    if (policy.class.highest > LABEL_CLASS_MAX || policy.class.pushed > CLASS_FROM_PRIORITY ||
        ((kind == SETTING_FOREIGN || kind == SETTING_ROUTE) && policy_restricts(&policy)) ||
        (kind == SETTING_WRONG && problem.text[0] == '\0'))
        abort();
    for (const char *at = problem.text; *at != '\0'; at++)
        if ((unsigned char)*at < ' ')
            abort();
    return 0;
}
