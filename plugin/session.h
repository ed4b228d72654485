/*
 * MPLSCP's protent, which is how pppd opens, feeds and closes it. session.c decides whether MPLSCP
 * may run for this peer, starts the automaton (mplscp/ncp.h), and passes its state to the driver
 * (plugin/driver.h). When MPLSCP fails, it decides whether the PPP link ends too: under
 * mpls-required, or if no other network protocol is running.
 */
#ifndef PLUGIN_SESSION_H
#define PLUGIN_SESSION_H

#include "plugin/compat.h"

extern struct protent mplscp_protent;

void session_register_notifiers(void);

#endif
