#include "kernel-glue/routes/claims.h"

#include "mplscp/hash.h"

/*
 * The file is the digests and then, after this word, the IPv6 claims. Release 0.1
 * reads all of it as digests, and the rest then match nothing.
 */
#define IPV6_FOLLOWS UINT64_C(0x3676706936767069)

static uint64_t leg_digest(const struct route *route, size_t hop)
{
    struct route leg = route_leg(route, hop);

    return hash_mix(route_digest(&leg), ROUTE_HOPS_MAX);
}

void claims_add(struct claims *claims, const struct route *route)
{
    uint64_t digest = route_digest(route);

    digest_set_add(&claims->digests, digest);
    for (size_t i = 0; i < route->hop_count; i++) {
        if (route->lists_hops)
            digest_set_add(&claims->digests, leg_digest(route, i));
        if (route->family == AF_INET6)
            vector_add(&claims->ipv6,
                       &(struct ipv6_claim){digest, route->destination, route->hops[i].via,
                                            route->prefix_length, route->table, route->metric,
                                            route->hops[i].ifindex},
                       sizeof(struct ipv6_claim));
    }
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
}

static bool is_whole(const struct claims *claims, struct problem *problem)
{
    return !(claims->digests.failed || claims->ipv6.failed) || complain(problem, "out of memory");
}

bool claims_read(struct claims *claims, const struct registry *registry, const char *id,
                 struct problem *problem)
{
    const size_t claim_words = sizeof(struct ipv6_claim) / sizeof(uint64_t);
    const uint64_t *words;
    struct vector file;
    size_t at = 0;

    if (!registry_read(registry, id, REGISTRY_CLAIMS, sizeof(*words), &file, problem))
        return false;
    words = file.items;
    for (; at < file.count && words[at] != IPV6_FOLLOWS; at++)
        digest_set_add(&claims->digests, words[at]);
    for (at++; at + claim_words <= file.count; at += claim_words)
        vector_add(&claims->ipv6, &words[at], sizeof(struct ipv6_claim));
    vector_free(&file);
    return is_whole(claims, problem);
}

bool claims_write(const struct claims *claims, const struct registry *registry, const char *id,
                  struct problem *problem)
{
    size_t ipv6_size = claims->ipv6.count * sizeof(struct ipv6_claim);
    uint64_t *words = malloc((claims->digests.count + 1) * sizeof(*words) + ipv6_size);
    size_t count = 0;
    bool written;

    if (words == NULL)
        return complain(problem, "out of memory");
    for (size_t i = 0; i < claims->digests.capacity; i++)
        if (claims->digests.slots[i] != 0)
            words[count++] = claims->digests.slots[i];
    if (ipv6_size > 0) {
        words[count++] = IPV6_FOLLOWS;
        memcpy(words + count, claims->ipv6.items, ipv6_size);
    }
    written =
        is_whole(claims, problem) && registry_write(registry, id, REGISTRY_CLAIMS, words,
                                                    count * sizeof(*words) + ipv6_size, problem);
    free(words);
    return written;
}
