/* MPPE encrypts only the protocols from 0x21 to 0xfa, so labelled packets would cross in clear. */
#ifndef PLUGIN_ENCRYPTION_H
#define PLUGIN_ENCRYPTION_H

#include <stdbool.h>

/* True if pppd's options require MPPE, or CCP has agreed on it in either direction. */
bool mppe_is_in_use(void);

/* Calls back after each CCP packet, since any of them may start MPPE. */
void mppe_notify(void (*may_have_started)(void));

#endif
