/* mpls-radius: a peer's settings from the reply that pppd's own radius.so receives. */
#ifndef PLUGIN_RADIUS_H
#define PLUGIN_RADIUS_H

#include <stdbool.h>

/* Call once every plugin is loaded. Returns false if radius.so is not among them. */
bool radius_listen(void);

/* Call when a new authentication begins. */
void radius_expect_reply(void);

/* Adds this peer's settings to the profile. Logs what is wrong, and then returns false. */
bool radius_apply(void);

#endif
