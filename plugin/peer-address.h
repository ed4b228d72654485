/*
 * Detects that IPCP ended because pppd refused the peer's IPv4 address. Without the plugin such a
 * peer is hung up on; MPLSCP must not keep its link up and deliver its IPv4 under a label.
 */
#ifndef PLUGIN_PEER_ADDRESS_H
#define PLUGIN_PEER_ADDRESS_H

/* `refused` runs inside IPCP's callbacks, and may be called more than once. */
void peer_address_notify(void (*refused)(void));

/* Call when the Network-Layer phase starts: pppd keeps the last peer's request across a redial. */
void peer_address_forget(void);

#endif
