/* What the two filters of netlink events have in common. */
#ifndef KERNEL_GLUE_BPF_EVENTS_BPF_H
#define KERNEL_GLUE_BPF_EVENTS_BPF_H

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "kernel-glue/bpf/event-keys.h"

/* Both start as zeros. Returns false for an event that has no key. */
static __always_inline bool load_event(struct __sk_buff *skb, struct event *event,
                                       __u64 keys[EVENT_KEYS_MAX])
{
    __u64 size = skb->len;

    if (size > sizeof(*event))
        size = sizeof(*event);
    barrier_var(size);
    if (size < sizeof(event->header) || bpf_skb_load_bytes(skb, 0, event, (__u32)size) != 0)
        return false;
    event_keys(event, keys);
    return keys[0] != 0 || keys[1] != 0;
}

#endif
