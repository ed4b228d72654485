/*
 * LCP Protocol-Rejects of labelled packets (0x0281 and 0x0283). pppd passes a Protocol-Reject
 * to a protent only if it names the control protocol, so the plugin wraps LCP's handler.
 */
#ifndef PLUGIN_DATA_REJECTS_H
#define PLUGIN_DATA_REJECTS_H

/* `rejected` gets PROTOCOL_MPLS_UNICAST or PROTOCOL_MPLS_MULTICAST. */
void data_rejects_notify(void (*rejected)(int protocol));

#endif
