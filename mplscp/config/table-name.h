/* Routing tables by number, or by the name that iproute2 gives them. */
#ifndef MPLSCP_CONFIG_TABLE_NAME_H
#define MPLSCP_CONFIG_TABLE_NAME_H

#include "mplscp/text.h"

bool table_parse(const char *word, uint32_t *table, struct problem *problem);

#endif
