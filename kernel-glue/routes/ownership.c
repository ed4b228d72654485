#include "kernel-glue/routes/ownership.h"

#include <net/if.h>
#include <stdio.h>

static bool read_claims(struct ownership *ownership, const char *id, struct digest_set *set)
{
    struct vector claims;

    if (!registry_read(ownership->registry, id, REGISTRY_CLAIMS, sizeof(uint64_t), &claims,
                       &ownership->problem))
        return false;
    for (size_t i = 0; i < claims.count; i++)
        digest_set_add(set, ((const uint64_t *)claims.items)[i]);
    vector_free(&claims);
    return !set->failed || complain(&ownership->problem, "out of memory");
}

const struct registry_entry *ownership_neighbour(const struct ownership *ownership, size_t index)
{
    const struct registry_entry *entry =
        (const struct registry_entry *)ownership->entries.items + index;

    return entry->alive && strcmp(entry->id, ownership->own_id) != 0 ? entry : NULL;
}

static void gather(struct ownership *ownership, bool neighbours, struct digest_set *set)
{
    const struct registry_entry *entries = ownership->entries.items;

    for (size_t i = 0; i < ownership->entries.count && !ownership->failed; i++)
        if ((ownership_neighbour(ownership, i) != NULL) == neighbours)
            ownership->failed = !read_claims(ownership, entries[i].id, set);
}

bool ownership_survey(struct ownership *ownership, const struct registry *registry,
                      const char *own_id)
{
    *ownership = (struct ownership){.registry = registry, .own_id = own_id};
    ownership->failed = !registry_list(registry, &ownership->entries, &ownership->problem);
    gather(ownership, false, &ownership->released);
    return !ownership->failed;
}

void ownership_free(struct ownership *ownership)
{
    for (size_t i = 0; ownership->holders != NULL && i < ownership->entries.count; i++)
        digest_set_free(&ownership->holders[i]);
    vector_free(&ownership->entries);
    digest_set_free(&ownership->released);
    digest_set_free(&ownership->kept);
    free(ownership->holders);
    ownership->holders = NULL;
}

bool ownership_may_delete(struct ownership *ownership, const struct fib_route *found)
{
    uint64_t digest = route_digest(&found->route, found->ifindex);

    /* A label is deleted whole, and we never give one several next hops. */
    if (found->protocol != ROUTE_PROTOCOL || (found->multipath && found->route.family == AF_MPLS) ||
        !digest_set_has(&ownership->released, digest))
        return false;
    if (!ownership->kept_known)
        gather(ownership, true, &ownership->kept);
    ownership->kept_known = true;
    return !ownership->failed && !digest_set_has(&ownership->kept, digest);
}

static const struct registry_entry *find_holder(struct ownership *ownership, uint64_t digest)
{
    if (ownership->holders == NULL)
        ownership->holders = calloc(ownership->entries.count, sizeof(*ownership->holders));
    for (size_t i = 0; ownership->holders != NULL && i < ownership->entries.count; i++) {
        const struct registry_entry *entry = ownership_neighbour(ownership, i);

        if (entry == NULL)
            continue;
        if (ownership->holders[i].count == 0)
            read_claims(ownership, entry->id, &ownership->holders[i]);
        if (digest_set_has(&ownership->holders[i], digest))
            return entry;
    }
    return NULL;
}

static const char *protocol_name(uint8_t protocol, char number[IF_NAMESIZE])
{
    static const char *const names[UINT8_MAX + 1] = {
        [RTPROT_KERNEL] = "kernel", [RTPROT_BOOT] = "boot", [RTPROT_STATIC] = "static",
        [RTPROT_ZEBRA] = "zebra",   [RTPROT_BIRD] = "bird", [RTPROT_DHCP] = "dhcp",
        [RTPROT_BGP] = "bgp",       [RTPROT_OSPF] = "ospf", [193] = "ldp", /* FRR's */
    };

    snprintf(number, IF_NAMESIZE, "%u", protocol);
    return names[protocol] != NULL ? names[protocol] : number;
}

void ownership_name_holder(struct ownership *ownership, const struct fib_route *found,
                           struct problem *reason)
{
    const struct registry_entry *holder = NULL;
    struct route shown = found->route;
    char text[ROUTE_TEXT_SIZE];
    char name[IF_NAMESIZE];

    if (found->protocol == ROUTE_PROTOCOL)
        holder = find_holder(ownership, route_digest(&found->route, found->ifindex));
    if_indextoname((unsigned int)found->ifindex, shown.device);
    route_format(&shown, text);
    if (holder == NULL)
        complain(reason, "held by another program (proto %s) as \"%s\"",
                 protocol_name(found->protocol, name), text);
    else
        complain(reason, "held by %s (pppd %d) as \"%s\"",
                 if_indextoname((unsigned int)holder->status.ifindex, name) != NULL
                     ? name
                     : holder->status.interface,
                 holder->status.pid, text);
}

void ownership_forget_dead(const struct ownership *ownership)
{
    const struct registry_entry *entries = ownership->entries.items;

    for (size_t i = 0; i < ownership->entries.count; i++)
        if (!entries[i].alive)
            registry_forget(ownership->registry, entries[i].id);
}
