#include "plugin/peer-address.h"

#include <string.h>

#include "plugin/compat.h"

static fsm_callbacks pppd_callbacks;
static void (*on_refusal)(void);
static bool wants_other_address; /* the last one that the peer asked for is not the allowed one */

/* ipcp_up() closes IPCP at once, with one of these reasons, if it does not allow the address. */
static void ipcp_opened(fsm *ipcp)
{
    pppd_callbacks.up(ipcp);
    if (ipcp->state == OPENED || ipcp->term_reason == NULL)
        return;
    if (strcmp(ipcp->term_reason, "Unauthorized remote IP address") == 0 ||
        strcmp(ipcp->term_reason, "Refused his IP address") == 0)
        on_refusal();
}

/* A request that names no address changes nothing: the peer may have had a Configure-Reject. */
static int ipcp_requested(fsm *ipcp, unsigned char *options, int *length, int must_agree)
{
    int code = pppd_callbacks.reqci(ipcp, options, length, must_agree);
    const ipcp_options *allowed = &ipcp_wantoptions[0];
    uint32_t requested = ipcp_hisoptions[0].hisaddr;

    if (requested != 0)
        wants_other_address =
            allowed->hisaddr != 0 && !allowed->accept_remote && requested != allowed->hisaddr;
    return code;
}

/* A peer that insists on its address gives up on IPCP, before it opens or just after. */
static void ipcp_finished(fsm *ipcp)
{
    if (wants_other_address)
        on_refusal();
    pppd_callbacks.finished(ipcp);
}

void peer_address_notify(void (*refused)(void))
{
    on_refusal = refused;
    pppd_callbacks = *ipcp_fsm[0].callbacks;
    ipcp_fsm[0].callbacks->up = ipcp_opened;
    ipcp_fsm[0].callbacks->reqci = ipcp_requested;
    ipcp_fsm[0].callbacks->finished = ipcp_finished;
}

void peer_address_forget(void)
{
    if (ipcp_fsm[0].state == OPENED)
        return;
    ipcp_hisoptions[0].hisaddr = 0;
    wants_other_address = false;
}
