#include "mplscp/config/policy.h"

#include <stdio.h>
#include <strings.h>

static const char *const class_sources[] = {
    [CLASS_FROM_DSCP] = "dscp",
    [CLASS_FROM_PRIORITY] = "priority",
};

bool highest_class_parse(const char *word, uint8_t *highest, struct problem *problem)
{
    uint32_t number;

    if (!number_parse(word, "traffic class", 0, LABEL_CLASS_MAX, &number, problem))
        return false;
    *highest = (uint8_t)number;
    return true;
}

bool pushed_class_parse(const char *word, uint8_t *pushed, struct problem *problem)
{
    for (size_t i = CLASS_FROM_DSCP; i < COUNT_OF(class_sources); i++) {
        if (strcasecmp(word, class_sources[i]) == 0) {
            *pushed = (uint8_t)i;
            return true;
        }
    }
    if (highest_class_parse(word, pushed, problem))
        return true;
    return complain(problem, "bad traffic class \"%.64s\"; allowed: dscp, priority, or 0 to %d",
                    word, LABEL_CLASS_MAX);
}

void pushed_class_format(uint8_t pushed, char text[CLASS_TEXT_SIZE])
{
    if (pushed >= CLASS_FROM_DSCP && pushed < COUNT_OF(class_sources))
        snprintf(text, CLASS_TEXT_SIZE, "%s", class_sources[pushed]);
    else
        snprintf(text, CLASS_TEXT_SIZE, "%u", pushed);
}

bool policy_restricts(const struct policy *policy)
{
    return policy->accept.restricted || policy->class.highest < LABEL_CLASS_MAX;
}
