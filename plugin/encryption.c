/*
 * Reads pppd's CCP state to tell whether MPPE is in use. pppd has no notifier for CCP, so
 * mppe_notify() wraps the input function of its protent.
 */
#include "plugin/encryption.h"

#include "plugin/compat.h"

#include <pppd/mppe.h>

static void (*pppd_ccp_input)(int unit, unsigned char *packet, int length);
static void (*after_input)(void);

/* An MPPE option of all zeros, which encrypts nothing, decodes as MPPE_OPT_STATEFUL. */
static bool encrypts(const ccp_options *options)
{
    return options->mppe & (MPPE_OPT_40 | MPPE_OPT_56 | MPPE_OPT_128);
}

bool mppe_is_in_use(void)
{
    int state = ccp_fsm[0].state;

    return encrypts(ccp_wantoptions) || (state == OPENED && encrypts(ccp_gotoptions)) ||
           ((state == OPENED || state == ACKSENT) && encrypts(ccp_hisoptions));
}

static void input(int unit, unsigned char *packet, int length)
{
    pppd_ccp_input(unit, packet, length);
    after_input();
}

void mppe_notify(void (*may_have_started)(void))
{
    after_input = may_have_started;
    pppd_ccp_input = ccp_protent.input;
    ccp_protent.input = input;
}
