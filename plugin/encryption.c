#include "plugin/encryption.h"

#include "plugin/compat.h"

static void (*pppd_ccp_input)(int unit, unsigned char *packet, int length);
static void (*after_input)(void);

bool mppe_is_in_use(void)
{
    int state = ccp_fsm[0].state;

    return ccp_wantoptions[0].mppe != 0 || (state == OPENED && ccp_gotoptions[0].mppe != 0) ||
           ((state == OPENED || state == ACKSENT) && ccp_hisoptions[0].mppe != 0);
}

static void input(int unit, unsigned char *packet, int length)
{
    pppd_ccp_input(unit, packet, length);
    after_input();
}

void mppe_watch(void (*may_have_started)(void))
{
    after_input = may_have_started;
    pppd_ccp_input = ccp_protent.input;
    ccp_protent.input = input;
}
