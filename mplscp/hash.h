/* Fingerprints of settings. Those come from root, so the hash need only spread well. */
#ifndef MPLSCP_HASH_H
#define MPLSCP_HASH_H

#include <stdint.h>

static inline uint64_t hash_mix(uint64_t hash, uint32_t value)
{
    hash = (hash ^ value) * 0x9e3779b97f4a7c15U;
    return hash ^ hash >> 29;
}

#endif
