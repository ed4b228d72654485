/*
 * The packet socket's filter, which lets only exceptions out of the kernel.
 * An ordinary packet costs two reads of a table (slowpath/shortcut.h), or else two
 * hash lookups, however many links there are. It runs after mpls-accept, and
 * heeds that filter's tag.
 */
#ifndef SLOWPATH_SIEVE_H
#define SLOWPATH_SIEVE_H

#include "slowpath/mirror.h"

/* Needs root. Returns the program, or -1. It passes nothing until the first update. */
int sieve_create(struct problem *problem);

/* Needs no privilege. */
bool sieve_update(const struct mirror *mirror, struct problem *problem);

#endif
