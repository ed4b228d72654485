/*
 * mpls-radius. on_reply() copies the plugin's Filter-Id and Framed-Route attributes from each reply
 * that radius.so receives. radius_apply() adds them to the profile once the peer has authenticated.
 */
#include "plugin/radius.h"

#include <dlfcn.h>

#include "plugin/compat.h"

#include "mplscp/config/peer-setting.h"
#include "mplscp/vector.h"
#include "mplscp/wire.h"
#include "plugin/profile.h"

enum {
    ATTRIBUTE_UNASSIGNED = 0, /* RFC 2865 section 5 starts at 1 */
};

static radius_hook *next_hook;

/* The last reply. */
static struct {
    struct vector attributes; /* struct attribute */
    bool is_new;              /* it came in this authentication */
    char *peer;               /* the authenticated name that it belongs to */
} reply;

static void on_reply(struct radius_pair *pairs)
{
    vector_free(&reply.attributes);
    free(reply.peer);
    reply.peer = NULL;
    reply.is_new = true;
    if (next_hook != NULL)
        next_hook(pairs);
    for (struct radius_pair *pair = pairs; pair != NULL; pair = pair->next) {
        struct attribute attribute = {
            .type = (enum attribute_type)pair->attribute,
            .length = smaller(pair->lvalue, ATTRIBUTE_VALUE_MAX),
        };

        if (pair->vendorcode != RADIUS_NO_VENDOR || pair->type != RADIUS_STRING ||
            (pair->attribute != ATTRIBUTE_FILTER_ID && pair->attribute != ATTRIBUTE_FRAMED_ROUTE))
            continue;
        memcpy(attribute.value, pair->strvalue, attribute.length);
        if (!attribute_is_ours(&attribute))
            continue;
        vector_add(&reply.attributes, &attribute, sizeof(attribute));
        /* radius.so goes on to put the last value of each type in the scripts' environment. */
        if (profile.radius)
            pair->attribute = ATTRIBUTE_UNASSIGNED;
    }
}

/* radattr.so overwrites the hook when it loads, so set it after all plugins, and chain to theirs.
 */
bool radius_listen(void)
{
    radius_hook **hook = dlsym(RTLD_DEFAULT, "radius_attributes_hook");

    if (hook != NULL && *hook != on_reply) {
        next_hook = *hook;
        *hook = on_reply;
    }
    return hook != NULL;
}

void radius_expect_reply(void)
{
    reply.is_new = false;
}

static bool keep_fault(void *problem, enum route_verdict verdict, const char *message)
{
    if (!route_verdict_is_harmless(verdict))
        complain(problem, "%s", message + strlen("RADIUS: "));
    return true;
}

static bool apply(const struct attribute *attribute)
{
    char route[ATTRIBUTE_VALUE_MAX + 1];
    char quoted[ATTRIBUTE_VALUE_MAX * sizeof("\\xNN")];
    struct problem problem;
    struct route_listener listener = {keep_fault, &problem};
    enum setting_kind kind = peer_setting_read(attribute, &profile.policy, route, &problem);
    bool applied = kind != SETTING_WRONG;

    if (kind == SETTING_ROUTE)
        applied = profile_add_route(route, (struct place){"RADIUS", 0}, &listener);
    if (applied)
        return true;
    text_escape(quoted, sizeof(quoted), attribute->value, attribute->length);
    error("MPLSCP: RADIUS %s \"%s\": %s", attribute_name(attribute->type), quoted, problem.text);
    return false;
}

bool radius_apply(void)
{
    const lcp_options *asked = &lcp_gotoptions[0];
    bool all_applied = true;

    if (!asked->neg_upap && !asked->neg_chap && !asked->neg_eap)
        return true;
    if (reply.is_new && reply.peer == NULL)
        reply.peer = strdup(peer_authname);
    /* radius.so passes on only the first CHAP reply in a pppd's life. */
    if ((!reply.is_new && !asked->neg_chap) || reply.peer == NULL ||
        strcmp(reply.peer, peer_authname) != 0 || reply.attributes.failed) {
        error("MPLSCP: mpls-radius is set, but radius.so passed on no reply for this peer");
        return false;
    }
    for (size_t i = 0; i < reply.attributes.count; i++)
        if (!apply((struct attribute *)reply.attributes.items + i))
            all_applied = false;
    return all_applied;
}
