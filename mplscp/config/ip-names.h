/* Parses tables, realms and DS fields, given by number or by a name from iproute2's files. */
#ifndef MPLSCP_CONFIG_IP_NAMES_H
#define MPLSCP_CONFIG_IP_NAMES_H

#include "mplscp/text.h"

bool table_parse(const char *word, uint32_t *table, struct problem *problem);

/* "TO" or "FROM/TO"; the kernel keeps FROM in the upper half. */
bool realms_parse(const char *word, uint32_t *realms, struct problem *problem);

/* As in ip(8), a number is hexadecimal even without 0x. */
bool dsfield_parse(const char *word, uint8_t *dsfield, struct problem *problem);

#endif
