/* The pppd processes that the helper serves. See kernel-glue/registry/helper.h. */
#ifndef SLOWPATH_LINKS_H
#define SLOWPATH_LINKS_H

#include "kernel-glue/registry/helper.h"
#include "mplscp/text.h"

/* Returns a descriptor that is readable when links_serve() has work, or -1. */
int links_open(int listener, struct problem *problem);
void links_serve(void);

/* Gives each notice not yet passed on; a link that has gone counts as closed. */
void links_pass_notices(void (*take)(const struct helper_notice *notice));

/* Tells the links of those notices that the helper is ready for them. */
void links_answer(void);

size_t links_count(void);
size_t links_opened(void);

#endif
