/* The pppd options. They fill in the profile. */
#ifndef PLUGIN_OPTIONS_H
#define PLUGIN_OPTIONS_H

#include "plugin/compat.h"

extern option_t mplscp_options[];

/*
 * The table for secrets files. At a bad or missing value, pppd drops the rest of the line, which
 * may hold the peer's accept list, and tells no plugin. So this table names only the flags, and a
 * wildcard entry brings every option with a value to the plugin's own parser. Call it once.
 */
option_t *options_after_start(void);

/* Call once pppd has read its start-up options. Exits if they contradict each other. */
void options_check(void);

#endif
