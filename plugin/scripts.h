/* mpls-up and mpls-down. As with ip-up and ip-down, they alternate and never overlap. */
#ifndef PLUGIN_SCRIPTS_H
#define PLUGIN_SCRIPTS_H

#include <stdbool.h>

/* Call whenever MPLS goes up or down on the link. */
void scripts_follow(bool up);

#endif
