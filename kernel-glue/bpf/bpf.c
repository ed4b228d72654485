#include "kernel-glue/bpf/bpf.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The headers that we build with may be older than the kernel that we run on. */
enum {
    TCX_INGRESS = 46,
    TCX_BEFORE_ALL = 1 << 3,
};

/* An initialiser clears only one member of a union, and the kernel checks the rest. */
static const union bpf_attr blank;

static int bpf(enum bpf_cmd command, union bpf_attr *attributes)
{
    return (int)syscall(SYS_bpf, command, attributes, sizeof(*attributes));
}

static bool is_jump(const struct bpf_insn *instruction)
{
    return BPF_CLASS(instruction->code) == BPF_JMP && BPF_OP(instruction->code) != BPF_CALL &&
           BPF_OP(instruction->code) != BPF_EXIT;
}

/* Drops the marks and turns jumps to them into distances. Returns the new count. */
static size_t resolve_marks(struct bpf_insn *listing, size_t count)
{
    size_t places[MARKS_MAX] = {0};
    size_t kept = 0;

    for (size_t i = 0; i < count; i++) {
        if (listing[i].code == MARK_CODE)
            places[listing[i].off] = kept;
        else
            listing[kept++] = listing[i];
    }
    for (size_t i = 0; i < kept; i++)
        if (is_jump(&listing[i]))
            listing[i].off = (int16_t)((ssize_t)places[listing[i].off] - (ssize_t)i - 1);
    return kept;
}

int bpf_load(enum bpf_prog_type type, const char *name, struct bpf_insn *listing, size_t count,
             struct problem *problem)
{
    union bpf_attr attributes = blank;
    int fd;

    attributes.prog_type = type;
    attributes.insn_cnt = (uint32_t)resolve_marks(listing, count);
    attributes.insns = (uintptr_t)listing;
    attributes.license = (uintptr_t) "BSD";
    snprintf(attributes.prog_name, sizeof(attributes.prog_name), "%s", name);
    /* The verifier gives up when a signal arrives. */
    do
        fd = bpf(BPF_PROG_LOAD, &attributes);
    while (fd < 0 && errno == EAGAIN);
    if (fd < 0)
        complain(problem, "cannot load the eBPF program %s: %s", name, strerror(errno));
    return fd;
}

int bpf_map_new(enum bpf_map_type type, const char *name, uint32_t value_size, uint32_t entries,
                struct problem *problem)
{
    union bpf_attr attributes = blank;
    int fd;

    attributes.map_type = type;
    attributes.key_size = sizeof(uint32_t);
    attributes.value_size = value_size;
    attributes.max_entries = entries;
    attributes.map_flags = type == BPF_MAP_TYPE_HASH ? BPF_F_NO_PREALLOC : 0;
    snprintf(attributes.map_name, sizeof(attributes.map_name), "%s", name);
    fd = bpf(BPF_MAP_CREATE, &attributes);
    if (fd < 0)
        complain(problem, "cannot create the eBPF map %s: %s", name, strerror(errno));
    return fd;
}

static int by_id(enum bpf_cmd command, uint32_t id)
{
    union bpf_attr attributes = blank;

    attributes.start_id = id;
    return bpf(command, &attributes);
}

int bpf_program_by_id(uint32_t id)
{
    return by_id(BPF_PROG_GET_FD_BY_ID, id);
}

int bpf_map_by_id(uint32_t id)
{
    return by_id(BPF_MAP_GET_FD_BY_ID, id);
}

uint32_t bpf_id(int fd)
{
    struct {
        uint32_t type, id;
    } start = {0}; /* of both bpf_prog_info and bpf_map_info */
    union bpf_attr attributes = blank;

    attributes.info.bpf_fd = (uint32_t)fd;
    attributes.info.info_len = sizeof(start);
    attributes.info.info = (uintptr_t)&start;
    bpf(BPF_OBJ_GET_INFO_BY_FD, &attributes);
    return start.id;
}

static bool map_call(enum bpf_cmd command, int map, uint32_t key, const void *value)
{
    union bpf_attr attributes = blank;

    attributes.map_fd = (uint32_t)map;
    attributes.key = (uintptr_t)&key;
    attributes.value = (uintptr_t)value;
    return bpf(command, &attributes) == 0;
}

bool bpf_map_get(int map, uint32_t key, void *value)
{
    return map_call(BPF_MAP_LOOKUP_ELEM, map, key, value);
}

bool bpf_map_set(int map, uint32_t key, const void *value)
{
    return map_call(BPF_MAP_UPDATE_ELEM, map, key, value);
}

void bpf_map_remove(int map, uint32_t key)
{
    map_call(BPF_MAP_DELETE_ELEM, map, key, NULL);
}

static int tcx_call(enum bpf_cmd command, int ifindex, int program, uint32_t flags)
{
    union bpf_attr attributes = blank;

    attributes.target_fd = (uint32_t)ifindex;
    attributes.attach_bpf_fd = (uint32_t)program;
    attributes.attach_type = TCX_INGRESS;
    attributes.attach_flags = flags;
    return bpf(command, &attributes) == 0 ? 0 : errno;
}

int bpf_tcx_attach_first(int ifindex, int program)
{
    return tcx_call(BPF_PROG_ATTACH, ifindex, program, TCX_BEFORE_ALL);
}

int bpf_tcx_detach(int ifindex, int program)
{
    return tcx_call(BPF_PROG_DETACH, ifindex, program, 0);
}
