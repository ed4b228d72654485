#include "kernel-glue/routes/ownership.h"

#include <net/if.h>
#include <stdio.h>

/* The digests of shared routes, and the complements of those of routes that a link waits for. */
#define CONTESTED "contested"

/* Links of release 0.2, which leave this file while they run, do not write the one above. */
#define SIGN_OF_OLD_LINKS "hooks-1"

const struct registry_entry *ownership_neighbour(const struct ownership *ownership, size_t index)
{
    const struct registry_entry *entry =
        (const struct registry_entry *)ownership->entries.items + index;

    return entry->alive && strcmp(entry->id, ownership->own_id) != 0 ? entry : NULL;
}

static void gather(struct ownership *ownership, bool neighbours, struct claims *claims)
{
    const struct registry_entry *entries = ownership->entries.items;

    for (size_t i = 0; i < ownership->entries.count && !ownership->failed; i++)
        if (neighbours ? ownership_neighbour(ownership, i) != NULL : !entries[i].alive)
            ownership->failed =
                !claims_read(claims, ownership->registry, entries[i].id, &ownership->problem);
}

bool ownership_survey(struct ownership *ownership, const struct registry *registry,
                      const char *own_id, struct registry_skim *skim)
{
    *ownership = (struct ownership){.registry = registry, .own_id = own_id};
    /* A server's links often all share a route, and then any one of them settles it. */
    if (skim != NULL && registry_has(registry, CONTESTED, ""))
        skim->sample = REGISTRY_FEW_LINKS;
    ownership->failed = !registry_list(registry, skim, &ownership->entries, &ownership->problem);
    ownership->partial = skim != NULL && skim->left_out_any;
    if (own_id[0] != '\0' && !ownership->failed)
        ownership->failed =
            !claims_read(&ownership->released, registry, own_id, &ownership->problem);
    for (size_t i = 0; i < ownership->entries.count; i++)
        ownership->any_dead |= !((struct registry_entry *)ownership->entries.items)[i].alive;
    gather(ownership, false, &ownership->released);
    return !ownership->failed;
}

void ownership_free(struct ownership *ownership)
{
    for (size_t i = 0; ownership->holders != NULL && i < ownership->entries.count; i++)
        claims_free(&ownership->holders[i]);
    vector_free(&ownership->entries);
    claims_free(&ownership->released);
    claims_free(&ownership->kept);
    digest_set_free(&ownership->contested);
    free(ownership->holders);
    ownership->holders = NULL;
}

static struct digest_set *contested(struct ownership *ownership)
{
    struct vector file = {0};

    if (!ownership->contested_known && !ownership->failed)
        ownership->failed = !registry_read(ownership->registry, CONTESTED, "", sizeof(uint64_t),
                                           &file, &ownership->problem);
    for (size_t i = 0; i < file.count; i++)
        digest_set_add(&ownership->contested, ((uint64_t *)file.items)[i]);
    vector_free(&file);
    ownership->contested_known = true;
    return &ownership->contested;
}

void ownership_note_shared(struct ownership *ownership, uint64_t digest)
{
    ownership->contested_grew |= !digest_set_has(contested(ownership), digest);
    digest_set_add(contested(ownership), digest);
}

bool ownership_is_kept(struct ownership *ownership, uint64_t digest)
{
    if (!ownership->kept_known)
        gather(ownership, true, &ownership->kept);
    ownership->kept_known = true;
    if (ownership->failed || digest_set_has(&ownership->kept.digests, digest))
        return true;
    ownership->needs_the_rest |= ownership->partial && digest_set_has(contested(ownership), digest);
    return ownership->needs_the_rest;
}

bool ownership_lets_go(struct ownership *ownership, const struct claims *wanted)
{
    const struct digest_set *released = &ownership->released.digests;
    bool any = false;

    for (size_t i = 0; i < released->capacity; i++) {
        uint64_t digest = released->slots[i];

        if (digest == 0 || digest_set_has(&wanted->digests, digest))
            continue;
        any = true;
        ownership->needs_the_rest |=
            ownership->partial && digest_set_has(contested(ownership), ~digest);
    }
    ownership->needs_the_rest |=
        any && ownership->partial && registry_has(ownership->registry, SIGN_OF_OLD_LINKS, "");
    return any;
}

bool ownership_may_delete(struct ownership *ownership, const struct route *found)
{
    return claims_cover(&ownership->released, found) &&
           !ownership_is_kept(ownership, route_digest(found));
}

static const struct registry_entry *find_holder(struct ownership *ownership, uint64_t digest)
{
    if (ownership->holders == NULL)
        ownership->holders = calloc(ownership->entries.count, sizeof(*ownership->holders));
    for (size_t i = 0; ownership->holders != NULL && i < ownership->entries.count; i++) {
        const struct registry_entry *entry = ownership_neighbour(ownership, i);

        if (entry == NULL)
            continue;
        if (ownership->holders[i].digests.count == 0)
            claims_read(&ownership->holders[i], ownership->registry, entry->id,
                        &ownership->problem);
        if (digest_set_has(&ownership->holders[i].digests, digest))
            return entry;
    }
    ownership->needs_the_rest |= ownership->partial;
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

int ownership_name_holder(struct ownership *ownership, const struct fib_route *found,
                          struct problem *reason)
{
    const struct registry_entry *holder = NULL;
    struct route_buffer shown;
    char text[ROUTE_TEXT_SIZE];
    char name[IF_NAMESIZE];

    if (found->protocol == ROUTE_PROTOCOL)
        holder = find_holder(ownership, route_digest(&found->route));
    if (holder != NULL)
        ownership_note_shared(ownership, ~route_digest(&found->route));
    route_buffer_fill(&shown, &found->route);
    for (size_t i = 0; i < shown.route.hop_count; i++)
        if_indextoname((unsigned int)shown.hops[i].ifindex, shown.hops[i].device);
    route_format(&shown.route, text);
    if (holder == NULL)
        complain(reason, "held by another program (proto %s) as \"%s\"",
                 protocol_name(found->protocol, name), text);
    else
        complain(reason, "held by %s (pppd %d) as \"%s\"",
                 if_indextoname((unsigned int)holder->status.ifindex, name) != NULL
                     ? name
                     : holder->status.interface,
                 holder->status.pid, text);
    return holder != NULL ? holder->status.ifindex : 0;
}

static bool write_contested(const struct ownership *ownership, struct problem *problem)
{
    const struct digest_set *set = &ownership->contested;

    /* The empty slots read as no digest. */
    return (!set->failed || complain(problem, "out of memory")) &&
           registry_write(ownership->registry, CONTESTED, "", set->slots,
                          set->capacity * sizeof(*set->slots), problem);
}

bool ownership_settle(struct ownership *ownership, struct problem *problem)
{
    const struct registry_entry *entries = ownership->entries.items;
    bool any_claims = ownership->partial;

    for (size_t i = 0; i < ownership->entries.count; i++) {
        if (!entries[i].alive)
            registry_forget(ownership->registry, entries[i].id);
        any_claims =
            any_claims || registry_has(ownership->registry, entries[i].id, REGISTRY_CLAIMS);
    }
    if (any_claims)
        return !ownership->contested_grew || write_contested(ownership, problem);
    registry_remove(ownership->registry, CONTESTED, REGISTRY_DRAFT);
    registry_remove(ownership->registry, CONTESTED, "");
    return true;
}
