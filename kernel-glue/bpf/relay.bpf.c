/* The filter on the socket of slowpath/relay.c. It is linked with exceptions.bpf.c. */
#include "kernel-glue/bpf/events.bpf.h"

/* How many links want each key. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 65536);
    __type(key, __u64);
    __type(value, __u32);
} wanted_keys SEC(".maps");

SEC("socket")
int mplscp_relay(struct __sk_buff *skb)
{
    __u64 keys[EVENT_KEYS_MAX] = {0};
    struct event event = {0};

    if (!load_event(skb, &event, keys))
        return 0;
    for (int i = 0; i < EVENT_KEYS_MAX; i++)
        if (keys[i] != 0 && bpf_map_lookup_elem(&wanted_keys, &keys[i]) != NULL)
            return (int)skb->len;
    return 0;
}
