/* Decodes an MPLS echo request or reply from untrusted bytes. */
#include "mplscp/echo/message.h"

#include "mplscp/wire.h"

enum {
    DISTINGUISHER_SIZE = 8,
    ADDRESS_TYPE_NON_IP = 5, /* RFC 6426 */
};

/* Sets of FEC types, a bit for each (section 3.2). 36 is RFC 8287's adjacency segment. */
#define IPV4_PREFIXES                                                                              \
    (1 << FEC_LDP | 1 << FEC_VPN | 1 << FEC_BGP | 1 << FEC_GENERIC | 1ULL << FEC_IGP_PREFIX)
#define TUNNELS_AND_PSEUDOWIRES (1 << 3 | 1 << 4 | 0xf << 8 | 1 << 24 | 1 << 25 | 1ULL << 36)

struct tlv {
    uint16_t type;
    struct span value;
};

static bool skip(struct span *rest, size_t length)
{
    if (length > rest->length)
        return false;
    rest->bytes += length;
    rest->length -= length;
    return true;
}

/* Takes the next TLV off `rest`. Some routers leave out the last one's padding. */
static bool take_tlv(struct span *rest, struct tlv *tlv)
{
    const uint8_t *header = rest->bytes;

    if (!skip(rest, ECHO_TLV_HEADER_SIZE))
        return false;
    *tlv = (struct tlv){get16(header), {rest->bytes, get16(header + 2)}};
    if (!skip(rest, tlv->value.length))
        return false;
    return skip(rest, smaller(-tlv->value.length % 4, rest->length));
}

static bool is_among(uint64_t types, uint16_t type)
{
    return type < 64 && (types >> type & 1);
}

static enum echo_code read_fec(struct tlv tlv, struct echo_fec *fec)
{
    int family = is_among(IPV4_PREFIXES, tlv.type) ? AF_INET : AF_INET6;
    size_t size = address_size(family);

    *fec = (struct echo_fec){.type = tlv.type};
    if (tlv.type == FEC_NIL || tlv.type == FEC_ENTROPY) {
        fec->type = FEC_NIL;
        if (tlv.value.length < LABEL_ENTRY_SIZE)
            return ECHO_MALFORMED;
        fec->label = label_entry_read(tlv.value.bytes).label;
        return ECHO_NO_CODE;
    }
    if (!is_among(IPV4_PREFIXES | IPV4_PREFIXES << 1, tlv.type))
        return is_among(TUNNELS_AND_PSEUDOWIRES, tlv.type) ? ECHO_NO_CODE : ECHO_NOT_UNDERSTOOD;
    if (family == AF_INET6)
        fec->type--;
    /* Some routers count the padding in the length. */
    if (!skip(&tlv.value, fec->type == FEC_VPN ? DISTINGUISHER_SIZE : 0) ||
        tlv.value.length <= size || tlv.value.length > size + 4 || tlv.value.bytes[size] > size * 8)
        return ECHO_MALFORMED;
    fec->prefix = address_from(family, tlv.value.bytes);
    fec->prefix_length = tlv.value.bytes[size];
    return ECHO_NO_CODE;
}

static enum echo_code read_fec_stack(struct span rest, struct echo_message *message)
{
    struct echo_fec *kept = &message->fec;

    while (rest.length > 0) {
        struct echo_fec fec;
        enum echo_code fault;
        struct tlv tlv;

        if (!take_tlv(&rest, &tlv))
            return ECHO_MALFORMED;
        if (tlv.type >= TLV_FIRST_OPTIONAL)
            continue;
        fault = read_fec(tlv, &fec);
        if (fault != ECHO_NO_CODE)
            return fault;
        if (kept->type == FEC_NONE || (kept->type != FEC_NIL && fec.type != FEC_NIL))
            *kept = fec;
        kept->depth++;
        if (fec.type != FEC_NIL)
            message->names_vpn = fec.type == FEC_VPN;
    }
    return ECHO_NO_CODE;
}

static bool read_labels(struct span entries, struct echo_mapping *mapping)
{
    if (entries.length <= sizeof(mapping->labels)) {
        memcpy(mapping->labels, entries.bytes, entries.length);
        mapping->depth = entries.length / LABEL_ENTRY_SIZE;
    }
    return entries.length % LABEL_ENTRY_SIZE == 0;
}

/* Section 3.4 and appendix A.2, which differ only after the addresses. */
static bool read_mapping(struct tlv tlv, struct echo_mapping *mapping)
{
    const uint8_t *at = tlv.value.bytes;
    struct span rest = tlv.value;
    size_t size, interface_size;
    int family;

    if (!skip(&rest, 4) || at[2] < 1 || at[2] > ADDRESS_TYPE_NON_IP)
        return false;
    *mapping =
        (struct echo_mapping){.mtu = get16(at), .unnumbered = at[2] % 2 == 0, .flags = at[3]};
    family = at[2] == 3 || at[2] == 4 ? AF_INET6 : AF_INET;
    size = address_size(family);
    interface_size = mapping->unnumbered ? 4 : size;
    if (!skip(&rest, size + interface_size + 4))
        return false;
    mapping->router = address_from(family, at + 4);
    mapping->interface = address_from(mapping->unnumbered ? AF_INET : family, at + 4 + size);
    if (at[2] == ADDRESS_TYPE_NON_IP) { /* those were two interface numbers */
        mapping->router = (struct address){{127, 0, 0, 1}, AF_INET};
        mapping->interface = (struct address){.family = AF_INET};
    }
    at = rest.bytes - 4;
    if (tlv.type == TLV_OLD_MAPPING) {
        if (!skip(&rest, get16(at + 2))) /* the multipath data */
            return false;
        return read_labels(rest, mapping);
    }
    mapping->code = at[0];
    mapping->subcode = at[1];
    if (get16(at + 2) > rest.length)
        return false;
    for (rest.length = get16(at + 2); rest.length > 0;) {
        if (!take_tlv(&rest, &tlv))
            return false;
        if (tlv.type == SUB_TLV_LABELS && !read_labels(tlv.value, mapping))
            return false;
    }
    return true;
}

static enum echo_code read_tlv(struct tlv tlv, struct echo_message *message)
{
    struct span value = tlv.value;
    bool sound = true;

    switch (tlv.type) {
    case TLV_FEC_STACK:
        return message->fec.type == FEC_NONE ? read_fec_stack(value, message) : ECHO_MALFORMED;
    case TLV_OLD_MAPPING:
    case TLV_MAPPING:
        message->mapping_type = tlv.type;
        if (message->mapping_count == ECHO_MAPPINGS_MAX)
            break;
        if (read_mapping(tlv, &message->mappings[message->mapping_count]))
            message->mapping_count++;
        else /* RFC 8029 gives the non-IP form 12 bytes, and RFC 6426 draws 16: pass it over. */
            sound = value.length >= 12 && value.bytes[2] == ADDRESS_TYPE_NON_IP;
        break;
    case TLV_PAD:
        message->pad = value;
        sound = value.length > 0;
        break;
    case TLV_REPLY_TOS:
        sound = message->has_tos = value.length == 4;
        message->tos = sound ? value.bytes[0] : 0;
        break;
    case TLV_RECEIVED_STACK:
        if (value.length == 0)
            return ECHO_MALFORMED;
        /* Past the addresses, whose size depends on the address type (section 3.7). */
        sound = skip(&value, value.bytes[0] <= 2 ? 12 : value.bytes[0] == 3 ? 36 : 24);
        message->received_stack = value;
        break;
    case TLV_ENTERPRISE:
    case TLV_ERRORED:
        break;
    default:
        return tlv.type < TLV_FIRST_OPTIONAL ? ECHO_NOT_UNDERSTOOD : ECHO_NO_CODE;
    }
    return sound ? ECHO_NO_CODE : ECHO_MALFORMED;
}

static uint64_t get64(const uint8_t *at)
{
    return (uint64_t)get32(at) << 32 | get32(at + 4);
}

enum echo_code echo_read(struct span rest, struct echo_message *message)
{
    const uint8_t *at = rest.bytes;

    *message = (struct echo_message){
        .flags = get16(at + 2),
        .type = at[4],
        .reply_mode = at[5],
        .code = at[6],
        .subcode = at[7],
        .handle = get32(at + 8),
        .sequence = get32(at + 12),
        .sent = get64(at + 16),
        .received = get64(at + 24),
    };
    if (get16(at) != ECHO_VERSION)
        return ECHO_MALFORMED;
    for (skip(&rest, ECHO_HEADER_SIZE); rest.length > 0;) {
        enum echo_code fault;
        struct tlv tlv;

        at = rest.bytes;
        if (!take_tlv(&rest, &tlv))
            return ECHO_MALFORMED;
        fault = read_tlv(tlv, message);
        if (fault == ECHO_MALFORMED)
            return fault;
        if (fault == ECHO_NOT_UNDERSTOOD && message->unknown_count < ECHO_UNKNOWN_MAX)
            message->unknown[message->unknown_count++] =
                (struct span){at, ECHO_TLV_HEADER_SIZE + tlv.value.length};
    }
    if (message->unknown_count > 0)
        return ECHO_NOT_UNDERSTOOD;
    /* Sections 4.3 and 3.4. */
    return message->type == ECHO_REQUEST &&
                   (message->fec.type == FEC_NONE || message->mapping_count > 1)
               ? ECHO_MALFORMED
               : ECHO_NO_CODE;
}
