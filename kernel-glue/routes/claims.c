#include "kernel-glue/routes/claims.h"

#include "mplscp/hash.h"

/*
 * The file is the digests, then the ranks, then the pending digests again, then the sections of
 * IPv6 claims. Each part but the first follows a mark. An earlier release reads a part that it does
 * not know as more digests, which claim nothing new. So a new kind of claim needs a new part, ahead
 * of the others.
 */
#define RANKS_MARK UINT64_C(0x736b6e61726c626c)
#define PENDING_MARK UINT64_C(0x73676e69646e6570)

/* A rank is one word: the label, the metric and the role, from the top bits down. */
enum {
    RANK_METRIC_SHIFT = 2,
    RANK_LABEL_SHIFT = RANK_METRIC_SHIFT + 32,
};

static const struct section {
    uint64_t mark;
    bool has_from;
    size_t claim_size;
} sections[] = {
    {UINT64_C(0x6d6f726636767069), true, sizeof(struct ipv6_claim)},
    {UINT64_C(0x3676706936767069), false, offsetof(struct ipv6_claim, from)},
};

static uint64_t leg_digest(const struct route *route, size_t hop)
{
    struct route leg = route_leg(route, hop);

    return hash_mix(route_digest(&leg), ROUTE_HOPS_MAX);
}

struct ipv6_claim ipv6_claim_of(const struct route *route, size_t hop, uint64_t digest)
{
    const struct route_extras *extras = route_extras(route);

    return (struct ipv6_claim){digest,
                               route->destination,
                               route->hops[hop].via,
                               route->prefix_length,
                               route->table,
                               route->metric,
                               route->hops[hop].ifindex,
                               extras->from,
                               extras->from_length};
}

void claims_add_as(struct claims *claims, const struct route *route, uint64_t digest)
{
    digest_set_add(&claims->digests, digest);
    for (size_t i = 0; i < route->hop_count; i++) {
        if (route->lists_hops)
            digest_set_add(&claims->digests, leg_digest(route, i));
        if (route->family == AF_INET6) {
            struct ipv6_claim claim = ipv6_claim_of(route, i, digest);

            vector_add(&claims->ipv6, &claim, sizeof(claim));
        }
    }
}

uint64_t claims_add(struct claims *claims, const struct route *route)
{
    uint64_t digest = route_digest(route);

    claims_add_as(claims, route, digest);
    return digest;
}

void claims_merge(struct claims *claims, const struct claims *more)
{
    for (size_t i = 0; i < more->ipv6.count; i++) {
        const struct ipv6_claim *claim = (const struct ipv6_claim *)more->ipv6.items + i;

        if (!digest_set_has(&claims->digests, claim->digest))
            vector_add(&claims->ipv6, claim, sizeof(*claim));
    }
    for (size_t i = 0; i < more->digests.capacity; i++)
        digest_set_add(&claims->digests, more->digests.slots[i]);
    claims->digests.failed |= more->digests.failed || more->ipv6.failed;
}

void claims_free(struct claims *claims)
{
    digest_set_free(&claims->digests);
    digest_set_free(&claims->pending);
    vector_free(&claims->ranks);
    vector_free(&claims->ipv6);
}

bool claims_cover(const struct claims *claims, const struct route *route)
{
    if (digest_set_has(&claims->digests, route_digest(route)))
        return true;
    /* IPv6 shows a last hop as a plain route. */
    if (route->hop_count > ROUTE_HOPS_MAX || (!route->lists_hops && route->family != AF_INET6))
        return false;
    for (size_t i = 0; i < route->hop_count; i++)
        if (!digest_set_has(&claims->digests, leg_digest(route, i)))
            return false;
    return true;
}

void ipv6_claim_route(const struct ipv6_claim *claim, struct route_buffer *buffer)
{
    buffer->hops[0] = (struct next_hop){.via = claim->via, .ifindex = claim->ifindex};
    buffer->route = (struct route){
        .family = AF_INET6,
        .destination = claim->destination,
        .prefix_length = claim->prefix_length,
        .table = claim->table,
        .metric = claim->metric,
        .hop_count = 1,
        .hops = buffer->hops,
    };
    if (claim->from_length != 0) {
        route_buffer_extras(buffer)->from = claim->from;
        route_buffer_extras(buffer)->from_length = (uint8_t)claim->from_length;
    }
}

void ranks_add(struct vector *ranks, struct rank rank)
{
    uint64_t word = (uint64_t)rank.label << RANK_LABEL_SHIFT |
                    (uint64_t)rank.metric << RANK_METRIC_SHIFT | rank.role;

    vector_add(ranks, &word, sizeof(word));
}

static struct rank rank_in(const void *word)
{
    uint64_t bits = *(const uint64_t *)word;

    return (struct rank){(uint32_t)(bits >> RANK_LABEL_SHIFT),
                         (uint32_t)(bits >> RANK_METRIC_SHIFT),
                         (enum rank_role)(bits & ((1U << RANK_METRIC_SHIFT) - 1))};
}

static int compare_labels(const void *a, const void *b)
{
    return (int)rank_in(a).label - (int)rank_in(b).label;
}

void ranks_sort(struct vector *ranks)
{
    if (ranks->count > 0)
        qsort(ranks->items, ranks->count, sizeof(uint64_t), compare_labels);
}

struct rank claims_rank_at(const struct claims *claims, size_t index)
{
    return rank_in((const uint64_t *)claims->ranks.items + index);
}

struct rank claims_rank_for(const struct claims *claims, uint32_t label)
{
    uint64_t key = (uint64_t)label << RANK_LABEL_SHIFT;
    const void *word = NULL;

    if (claims->ranks.count > 0)
        word = bsearch(&key, claims->ranks.items, claims->ranks.count, sizeof(key), compare_labels);
    return rank_in(word != NULL ? word : &key);
}

static bool is_whole(const struct claims *claims, struct problem *problem)
{
    if (claims->digests.failed || claims->pending.failed || claims->ranks.failed ||
        claims->ipv6.failed)
        return complain(problem, "out of memory");
    return true;
}

static const struct section *section_marked(uint64_t word)
{
    for (size_t i = 0; i < COUNT_OF(sections); i++)
        if (sections[i].mark == word)
            return &sections[i];
    return NULL;
}

bool claims_read(struct claims *claims, const struct registry *registry, const char *id,
                 struct problem *problem)
{
    uint64_t part = 0; /* the last of those two marks */
    const struct section *section = NULL;
    const uint64_t *words;
    struct vector file;

    if (!registry_read(registry, id, REGISTRY_CLAIMS, sizeof(*words), &file, problem))
        return false;
    words = file.items;
    for (size_t at = 0; at < file.count;) {
        struct ipv6_claim claim = {0};

        if (section_marked(words[at]) != NULL) {
            section = section_marked(words[at++]);
        } else if (section == NULL && (words[at] == RANKS_MARK || words[at] == PENDING_MARK)) {
            part = words[at++];
        } else if (section == NULL && part == RANKS_MARK) {
            vector_add(&claims->ranks, &words[at++], sizeof(*words));
        } else if (section == NULL) {
            digest_set_add(part == PENDING_MARK ? &claims->pending : &claims->digests, words[at++]);
        } else if (section->claim_size <= (file.count - at) * sizeof(*words)) {
            vector_add(&claims->ipv6, memcpy(&claim, &words[at], section->claim_size),
                       sizeof(claim));
            at += section->claim_size / sizeof(*words);
        } else {
            break;
        }
    }
    vector_free(&file);
    return is_whole(claims, problem);
}

/* Returns the words written, which are none if no claim belongs there. */
static size_t write_section(uint64_t *words, const struct section *section,
                            const struct vector *ipv6)
{
    size_t count = 1;

    words[0] = section->mark;
    for (size_t i = 0; i < ipv6->count; i++) {
        const struct ipv6_claim *claim = (const struct ipv6_claim *)ipv6->items + i;

        if ((claim->from_length != 0) != section->has_from)
            continue;
        memcpy(words + count, claim, section->claim_size);
        count += section->claim_size / sizeof(*words);
    }
    return count > 1 ? count : 0;
}

/* Returns the words written, which are none for an empty part. */
static size_t write_part(uint64_t *words, uint64_t mark, const struct vector *part)
{
    if (part->count == 0)
        return 0;
    words[0] = mark;
    memcpy(words + 1, part->items, part->count * sizeof(*words));
    return 1 + part->count;
}

bool claims_write(const struct claims *claims, const struct vector *pending,
                  const struct vector *ranks, const struct registry *registry, const char *id,
                  struct problem *problem)
{
    size_t digests = claims->digests.count + pending->count + ranks->count,
           marks = 2 + COUNT_OF(sections);
    uint64_t *words;
    size_t count;
    bool written;

    if (!is_whole(claims, problem))
        return false;
    words =
        malloc((digests + marks) * sizeof(*words) + claims->ipv6.count * sizeof(struct ipv6_claim));
    if (words == NULL || pending->failed || ranks->failed) {
        free(words);
        return complain(problem, "out of memory");
    }
    count = digest_set_list(&claims->digests, words);
    count += write_part(words + count, RANKS_MARK, ranks);
    count += write_part(words + count, PENDING_MARK, pending);
    for (size_t i = 0; i < COUNT_OF(sections); i++)
        count += write_section(words + count, &sections[i], &claims->ipv6);
    written = registry_write(registry, id, REGISTRY_CLAIMS, words, count * sizeof(*words), problem);
    free(words);
    return written;
}
