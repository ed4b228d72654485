/* The filter on a link's netlink socket: see event-keys.h. It is linked with link.bpf.c. */
#include "kernel-glue/bpf/events.bpf.h"
#include "kernel-glue/bpf/link-maps.h"

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, LINKS_MAX);
    __type(key, __u64);
    __type(value, struct event_filter);
} event_filters SEC(".maps");

static __always_inline bool has_bit(const struct event_filter *filter, __u32 bit)
{
    return filter->bits[bit / 8] >> bit % 8 & 1;
}

/* Every link's socket runs this for every event, so it leaves as early as it can. */
SEC("socket")
int mplscp_events(struct __sk_buff *skb)
{
    const struct event_filter *filter;
    __u64 keys[EVENT_KEYS_MAX] = {0};
    struct event event = {0};
    __u64 cookie;

    if (!load_event(skb, &event, keys))
        return 0;
    cookie = bpf_get_socket_cookie(skb);
    filter = bpf_map_lookup_elem(&event_filters, &cookie);
    if (filter == NULL)
        return (int)skb->len;
    if (event.header.nlmsg_pid == filter->own_port)
        return 0;
    for (int i = 0; i < EVENT_KEYS_MAX; i++)
        if (keys[i] != 0 && has_bit(filter, event_bit(keys[i], 0)) &&
            has_bit(filter, event_bit(keys[i], 1)))
            return (int)skb->len;
    return 0;
}
