#include "plugin/peer-address.h"

#include <string.h>

#include "plugin/compat.h"

static fsm_callbacks pppd_callbacks;
static void (*on_refusal)(void);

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

/* IPCP never opens for a peer that asks for an address, gets a Configure-Nak, and gives up. */
static void ipcp_finished(fsm *ipcp)
{
    const ipcp_options *allowed = &ipcp_wantoptions[0];
    uint32_t requested = ipcp_hisoptions[0].hisaddr;

    if (requested != 0 && allowed->hisaddr != 0 && !allowed->accept_remote &&
        requested != allowed->hisaddr)
        on_refusal();
    pppd_callbacks.finished(ipcp);
}

void peer_address_notify(void (*refused)(void))
{
    on_refusal = refused;
    pppd_callbacks = *ipcp_fsm[0].callbacks;
    ipcp_fsm[0].callbacks->up = ipcp_opened;
    ipcp_fsm[0].callbacks->finished = ipcp_finished;
}

void peer_address_forget(void)
{
    if (ipcp_fsm[0].state != OPENED)
        ipcp_hisoptions[0].hisaddr = 0;
}
