/* The pppd options. They fill in the profile. */
#ifndef PLUGIN_OPTIONS_H
#define PLUGIN_OPTIONS_H

#include "plugin/compat.h"

extern option_t mplscp_options[];

/* For when pppd has read all of its start-up options. */
void options_check(void);

#endif
