/* The helper's programs and maps: see exceptions.bpf.c and relay.bpf.c. Loading needs root. */
#ifndef KERNEL_GLUE_BPF_EXCEPTION_FILTER_H
#define KERNEL_GLUE_BPF_EXCEPTION_FILTER_H

#include "kernel-glue/bpf/exception-maps.h"
#include "mplscp/text.h"

typedef void deferred_reader(const struct deferred_packet *packet);

/* They pick nothing out until the maps are filled. */
bool exception_filter_load(deferred_reader *reader, struct problem *problem);
int exception_filter_for_socket(void);

/* Until the descriptor returned is closed; or -1, as on a kernel without tcx. */
int exception_filter_watch(int ifindex, bool ethernet);

/* `flags` holds those of enum port_flag; 0 takes the port out. */
bool exception_filter_set_port(int ifindex, uint32_t flags, struct problem *problem);
bool exception_filter_set_block(uint32_t index, const struct label_block *block,
                                struct problem *problem);

/* While the socket listens, nothing is deferred. */
void exception_filter_set_listening(bool listening);

/* Readable when packets have been deferred. */
int exception_filter_deferred_fd(void);
void exception_filter_read_deferred(void);

/* How many found no room since the last call. */
uint64_t exception_filter_overruns(void);

/* It lets the events through whose key some link wants. Counting fails if there is no room. */
int exception_filter_for_relay(void);
bool exception_filter_count_key(uint64_t key, bool one_more);

#endif
