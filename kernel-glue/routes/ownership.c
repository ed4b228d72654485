#include "kernel-glue/routes/ownership.h"

#include <net/if.h>
#include <stdio.h>

/* The digests of shared routes, and the complements of those of routes that a link waits for. */
#define CONTESTED "contested"

/* This file exists while links of release 0.2 run. They do not write "contested". */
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

bool ownership_read(struct ownership *ownership, const struct registry *registry,
                    const char *own_id, struct registry_partial_scan *scan)
{
    *ownership = (struct ownership){.registry = registry, .own_id = own_id};
    /* A server's links often all share a route, and any one of them then shows that it must stay.
     */
    if (scan != NULL && registry_has(registry, CONTESTED, ""))
        scan->sample = REGISTRY_FEW_LINKS;
    ownership->failed = !registry_list(registry, scan, &ownership->entries, &ownership->problem);
    ownership->partial = scan != NULL && scan->left_out_any;
    if (own_id[0] != '\0' && !ownership->failed)
        ownership->failed =
            !claims_read(&ownership->released, registry, own_id, &ownership->problem);
    for (size_t i = 0; i < ownership->entries.count; i++)
        ownership->any_dead |= !((struct registry_entry *)ownership->entries.items)[i].alive;
    if (ownership->any_dead && own_id[0] != '\0' && !ownership->failed)
        ownership->failed = !claims_read(&ownership->own, registry, own_id, &ownership->problem);
    gather(ownership, false, &ownership->released);
    return !ownership->failed;
}

const struct claims *ownership_own_claims(const struct ownership *ownership)
{
    return ownership->any_dead ? &ownership->own : &ownership->released;
}

bool ownership_owned_before(const struct ownership *ownership, uint64_t digest)
{
    const struct claims *own = ownership_own_claims(ownership);

    return digest_set_has(&own->digests, digest) && !digest_set_has(&own->pending, digest);
}

static void visit_link(struct ownership *ownership, const struct registry_entry *link,
                       claims_visitor *visit, void *context)
{
    struct claims claims = {0};

    if (ownership->failed)
        return;
    ownership->failed = !claims_read(&claims, ownership->registry, link->id, &ownership->problem);
    if (!ownership->failed)
        visit(link, &claims, context);
    claims_free(&claims);
}

void ownership_visit_neighbours(struct ownership *ownership, claims_visitor *visit, void *context)
{
    for (size_t i = 0; i < ownership->entries.count; i++)
        if (ownership_neighbour(ownership, i) != NULL)
            visit_link(ownership, ownership_neighbour(ownership, i), visit, context);
}

void ownership_free(struct ownership *ownership)
{
    for (size_t i = 0; ownership->holders != NULL && i < ownership->entries.count; i++)
        claims_free(&ownership->holders[i]);
    vector_free(&ownership->entries);
    claims_free(&ownership->released);
    claims_free(&ownership->own);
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
    if (ownership->contested.failed) {
        ownership->failed = true;
        complain(&ownership->problem, "out of memory");
    }
    ownership->contested_known = true;
    return &ownership->contested;
}

void ownership_note_shared(struct ownership *ownership, uint64_t digest)
{
    ownership->contested_grew |= !digest_set_has(contested(ownership), digest);
    digest_set_add(contested(ownership), digest);
}

void ownership_note_awaited(struct ownership *ownership, uint64_t digest)
{
    ownership_note_shared(ownership, ~digest);
}

bool ownership_is_kept(struct ownership *ownership, uint64_t digest)
{
    if (!ownership->kept_known)
        gather(ownership, true, &ownership->kept);
    ownership->kept_known = true;
    if (ownership->failed || digest_set_has(&ownership->kept.digests, digest))
        return true;
    /* A sync that ended before it saw who has a pending route has not noted it as contested. */
    if (ownership->partial && (digest_set_has(contested(ownership), digest) ||
                               digest_set_has(&ownership->released.pending, digest)))
        ownership->needs_the_rest = true;
    return ownership->needs_the_rest;
}

void ownership_list_waiters(struct ownership *ownership, uint64_t digest)
{
    if (ownership->partial && digest_set_has(contested(ownership), ~digest))
        ownership->needs_the_rest = true;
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
        if (!ownership->partial)
            break;
        ownership_list_waiters(ownership, digest);
        /* If it is the last to claim a shared route, it reads every link, and so prunes. */
        if (digest_set_has(contested(ownership), digest))
            ownership_is_kept(ownership, digest);
    }
    ownership->needs_the_rest |=
        any && ownership->partial && registry_has(ownership->registry, SIGN_OF_OLD_LINKS, "");
    return any;
}

bool ownership_may_delete(struct ownership *ownership, const struct route *found)
{
    if (!claims_cover(&ownership->released, found))
        return false;
    return !ownership_is_kept(ownership, route_digest(found));
}

static size_t index_of(const struct ownership *ownership, const struct registry_entry *link)
{
    return (size_t)(link - (const struct registry_entry *)ownership->entries.items);
}

const struct claims *ownership_claims_of(struct ownership *ownership,
                                         const struct registry_entry *link)
{
    static const struct claims none;
    struct claims *claims;

    if (ownership->holders == NULL)
        ownership->holders = calloc(ownership->entries.count, sizeof(*ownership->holders));
    if (ownership->holders == NULL) {
        ownership->failed = true;
        complain(&ownership->problem, "out of memory");
        return &none;
    }
    claims = &ownership->holders[index_of(ownership, link)];
    if (claims->digests.count == 0 && claims->ranks.count == 0 && !ownership->failed)
        ownership->failed =
            !claims_read(claims, ownership->registry, link->id, &ownership->problem);
    return ownership->failed ? &none : claims;
}

const struct registry_entry *ownership_next_holder(struct ownership *ownership, uint64_t digest,
                                                   const struct registry_entry *previous)
{
    size_t first = previous != NULL ? index_of(ownership, previous) + 1 : 0;

    for (size_t i = first; i < ownership->entries.count; i++) {
        const struct registry_entry *link = ownership_neighbour(ownership, i);

        if (link != NULL && digest_set_has(&ownership_claims_of(ownership, link)->digests, digest))
            return link;
    }
    ownership->needs_the_rest |= ownership->partial;
    return NULL;
}

void ownership_name_link(const struct registry_entry *link, char text[LINK_NAME_TEXT_SIZE])
{
    char name[IF_NAMESIZE];
    bool named = if_indextoname((unsigned int)link->status.ifindex, name) != NULL;

    snprintf(text, LINK_NAME_TEXT_SIZE, "%.15s (pppd %d)", named ? name : link->status.interface,
             link->status.pid);
}

int ownership_name_owner(struct ownership *ownership, const struct fib_route *found,
                         struct problem *reason)
{
    const struct registry_entry *holder = NULL;
    char text[ROUTE_TEXT_SIZE];
    char name[LINK_NAME_TEXT_SIZE];

    if (found->protocol == ROUTE_PROTOCOL)
        holder = ownership_next_holder(ownership, route_digest(&found->route), NULL);
    fib_route_format(found, text);
    if (holder == NULL) {
        complain(reason, "held by another program (proto %s) as \"%s\"",
                 fib_protocol_name(found->protocol).text, text);
        return 0;
    }
    ownership_note_awaited(ownership, route_digest(&found->route));
    ownership_name_link(holder, name);
    complain(reason, "held by %s as \"%s\"", name, text);
    return holder->status.ifindex;
}

static bool write_contested(const struct ownership *ownership, const struct digest_set *set,
                            struct problem *problem)
{
    uint64_t *digests = set->failed ? NULL : malloc((set->count + 1) * sizeof(*digests));
    bool written;

    if (digests == NULL)
        return complain(problem, "out of memory");
    written = registry_write(ownership->registry, CONTESTED, "", digests,
                             digest_set_list(set, digests) * sizeof(*digests), problem);
    free(digests);
    return written;
}

bool ownership_publish(struct ownership *ownership, struct problem *problem)
{
    if (ownership->failed)
        return complain(problem, "%s", ownership->problem.text);
    if (ownership->contested_grew && !write_contested(ownership, &ownership->contested, problem))
        return false;
    ownership->contested_grew = false;
    return true;
}

struct pruning {
    const struct digest_set *contested;
    struct digest_set claimed_once, still_contested;
};

/* Shared, if two links claim it or one has it pending. Awaited, at most while a link claims it. */
static void find_still_contested(const struct registry_entry *link, const struct claims *claims,
                                 void *context)
{
    struct pruning *pruning = context;

    (void)link;
    for (size_t i = 0; i < claims->digests.capacity; i++) {
        uint64_t digest = claims->digests.slots[i];

        if (digest != 0 && digest_set_has(pruning->contested, ~digest))
            digest_set_add(&pruning->still_contested, ~digest);
        if (!digest_set_has(pruning->contested, digest))
            continue;
        if (digest_set_has(&pruning->claimed_once, digest) ||
            digest_set_has(&claims->pending, digest))
            digest_set_add(&pruning->still_contested, digest);
        digest_set_add(&pruning->claimed_once, digest);
    }
}

/* If this fails the file names too much, which only costs time. */
static void prune_contested(struct ownership *ownership)
{
    const struct registry_entry *entries = ownership->entries.items;
    struct pruning pruning = {.contested = contested(ownership)};
    const struct digest_set *left = &pruning.still_contested;
    struct problem ignored;

    for (size_t i = 0; pruning.contested->count > 0 && i < ownership->entries.count; i++)
        if (entries[i].alive)
            visit_link(ownership, &entries[i], find_still_contested, &pruning);
    if (!ownership->failed && !pruning.claimed_once.failed && !left->failed) {
        if (left->count == 0)
            registry_remove(ownership->registry, CONTESTED, "");
        else if (left->count < pruning.contested->count)
            write_contested(ownership, left, &ignored);
    }
    registry_remove(ownership->registry, CONTESTED, REGISTRY_DRAFT);
    digest_set_free(&pruning.claimed_once);
    digest_set_free(&pruning.still_contested);
}

void ownership_settle(struct ownership *ownership)
{
    const struct registry_entry *entries = ownership->entries.items;

    for (size_t i = 0; i < ownership->entries.count; i++)
        if (!entries[i].alive)
            registry_forget(ownership->registry, entries[i].id);
    if (!ownership->partial)
        prune_contested(ownership);
}
