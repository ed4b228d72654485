/* MPLSCP's place among pppd's protocols: when it may run, and what its end means for the link. */
#ifndef PLUGIN_SESSION_H
#define PLUGIN_SESSION_H

#include "plugin/compat.h"

extern struct protent mplscp_protent;

void session_register_notifiers(void);

#endif
