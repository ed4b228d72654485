#include "daemon/attached.h"

static struct vector interfaces; /* struct attached_interface *, sorted by index */

struct attached_interface *attached_at(size_t place)
{
    return place < interfaces.count ? ((struct attached_interface **)interfaces.items)[place]
                                    : NULL;
}

/* The position at which this index is, or would be inserted. */
static size_t place_of(int ifindex)
{
    size_t low = 0, high = interfaces.count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (attached_at(middle)->interface.index < ifindex)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct attached_interface *attached_find(int ifindex)
{
    struct attached_interface *attached = attached_at(place_of(ifindex));

    return attached != NULL && attached->interface.index == ifindex ? attached : NULL;
}

struct attached_interface *attached_add(const struct interface *interface)
{
    size_t place = place_of(interface->index), count = interfaces.count;
    struct attached_interface *attached = calloc(1, sizeof(*attached));
    struct attached_interface **all;

    if (attached == NULL)
        return NULL;
    vector_add(&interfaces, &attached, sizeof(struct attached_interface *));
    if (interfaces.count == count) {
        free(attached);
        return NULL;
    }
    all = interfaces.items;
    memmove(all + place + 1, all + place, (count - place) * sizeof(struct attached_interface *));
    all[place] = attached;
    attached->interface = *interface;
    return attached;
}

void attached_remove(struct attached_interface *attached)
{
    size_t place = place_of(attached->interface.index);
    struct attached_interface **all = interfaces.items;

    interfaces.count--;
    memmove(all + place, all + place + 1,
            (interfaces.count - place) * sizeof(struct attached_interface *));
    free(attached);
}
