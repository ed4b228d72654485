/* Growing arrays. */
#ifndef MPLSCP_VECTOR_H
#define MPLSCP_VECTOR_H

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

/* All zeros is empty. `failed` stays set once an item did not fit in memory. */
struct vector {
    void *items;
    size_t count, capacity;
    bool failed;
};

static inline void vector_add_several(struct vector *vector, const void *added, size_t count,
                                      size_t size)
{
    if (vector->count + count > vector->capacity) {
        size_t capacity = vector->capacity > 0 ? vector->capacity * 2 + count - 1 : count * 8;
        void *items = reallocarray(vector->items, capacity, size);

        if (items == NULL) {
            vector->failed = true;
            return;
        }
        vector->items = items;
        vector->capacity = capacity;
    }
    memcpy((char *)vector->items + vector->count * size, added, count * size);
    vector->count += count;
}

static inline void vector_add(struct vector *vector, const void *item, size_t size)
{
    vector_add_several(vector, item, 1, size);
}

/* For a vector of bytes. */
static inline void vector_add_bytes(struct vector *vector, const void *bytes, size_t size)
{
    vector_add_several(vector, bytes, size, 1);
}

static inline void vector_free(struct vector *vector)
{
    free(vector->items);
    *vector = (struct vector){0};
}

#endif
