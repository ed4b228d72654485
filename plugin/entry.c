/* What pppd looks up in the plugin, and how the protent gets into pppd's table. */
#include <stdlib.h>
#include <sys/auxv.h>

#include "plugin/compat.h"

#include "kernel-glue/unit-search.h"
#include "mplscp/packet.h"
#include "plugin/dialling.h"
#include "plugin/discard-request.h"
#include "plugin/options.h"
#include "plugin/profile.h"
#include "plugin/session.h"

enum {
    PROTOCOL_ECP = 0x8053,
};

char pppd_version[] = PPPD_VERSION;
void plugin_init(void);

/*
 * libnl opens files, and prints, as these variables tell it to, from its own
 * constructors. In a setuid pppd they are the caller's. The plugin is linked with
 * -z initfirst so that this runs before those.
 */
__attribute__((constructor)) static void clear_libnl_environment(void)
{
    static const char *const names[] = {"NLCB", "NLDBG", "PROC_NET_PSCHED", "PROC_ROOT"};

    for (size_t i = 0; getauxval(AT_SECURE) != 0 && i < COUNT_OF(names); i++)
        unsetenv(names[i]);
}

static bool is_unused_stub(const struct protent *entry)
{
    return entry->protocol == PROTOCOL_ECP && !entry->enabled_flag && entry->input == NULL &&
           entry->open == NULL && entry->lowerup == NULL;
}

/*
 * Switches to the option table for secrets files. check_options would be too early: pppd's `dump`
 * reads the full table after it.
 */
static void switch_option_table(void *unused, int new_phase)
{
    (void)unused;
    if (new_phase != PHASE_INITIALIZE && mplscp_protent.options == mplscp_options)
        mplscp_protent.options = options_after_start();
}

/* pppd has no call for adding a protocol, and no spare slot: see docs/architecture.md. */
void plugin_init(void)
{
    struct protent **slot = NULL;

    for (struct protent **at = protocols; *at != NULL; at++) {
        if (*at == &mplscp_protent)
            return; /* named twice */
        if ((*at)->protocol == PROTOCOL_MPLSCP) {
            warn("MPLSCP is registered already; this copy of the plugin does nothing");
            return;
        }
        if (is_unused_stub(*at))
            slot = at;
    }
    if (phase != PHASE_INITIALIZE) {
        error("mplscp.so must be loaded when pppd starts, not from a secrets file");
        return;
    }
    if (slot == NULL) {
        ppp_option_error("mplscp.so cannot register MPLSCP: it takes the place of pppd's "
                         "unused ECP entry, and this pppd has none");
        exit(EXIT_OPTION_ERROR);
    }
    if ((*slot)->options != NULL)
        ppp_add_options((*slot)->options); /* noecp must still parse */
    profile_start();
    unit_search_set_sender(discard_request_send);
    *slot = &mplscp_protent;
    ppp_add_notify(NF_PHASE_CHANGE, switch_option_table, NULL);
    session_register_notifiers();
    dialling_register_notifiers();
}
