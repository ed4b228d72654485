/* The pppd processes that the helper serves. See kernel-glue/registry/helper.h. */
#ifndef SLOWPATH_LINKS_H
#define SLOWPATH_LINKS_H

#include "mplscp/text.h"
#include "mplscp/vector.h"

/* Returns a descriptor that is readable when links_serve() has work, or -1. */
int links_open(int listener, struct problem *problem);
void links_serve(void);
size_t links_count(void);

/* Adds an int, the interface's index, for each link whose MPLSCP is Opened. */
void links_list_opened(struct vector *indexes);

#endif
