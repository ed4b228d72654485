#include "daemon/bpf/programs.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "daemon/bpf/tables.h"

static const char *const names[PROGRAM_COUNT] = {
    [PROGRAM_LINK] = "mplscp_link",
    [PROGRAM_LINK_WITH_LIST] = "mplscp_link_acl",
    [PROGRAM_LINK_WITH_OPTIONS] = "mplscp_link_opt",
    [PROGRAM_MARKER] = "mplscp_marker",
    [PROGRAM_LAST_HOP] = "mplscp_last_hop",
    [PROGRAM_LAST_HOP_WITH_CLASSES] = "mplscp_last_tc",
    [PROGRAM_VRF] = "mplscp_vrf",
    [PROGRAM_WATCH] = "mplscp_watch",
    [PROGRAM_CLASS_IN] = "mplscp_tc_in",
    [PROGRAM_CLASS_OUT] = "mplscp_tc_out",
    [PROGRAM_PUNT] = "mplscp_punt",
    [PROGRAM_CAPTURE] = "mplscp_capture",
};

static _Alignas(uint64_t) const unsigned char object_file[] = {
#include "daemon/bpf/programs.bytes"
};

static int loaded[PROGRAM_COUNT];

/* Replaces each placeholder that MAP() in tables.bpf.h has left with the map's descriptor. */
static void insert_maps(struct bpf_insn *code, size_t count)
{
    for (size_t i = 0; i + 1 < count; i++) {
        if (code[i].code != (BPF_LD | BPF_IMM | BPF_DW) || code[i + 1].imm != MAP_PLACEHOLDER)
            continue;
        code[i].src_reg = code[i].imm == MAP_COMMON ? BPF_PSEUDO_MAP_VALUE : BPF_PSEUDO_MAP_FD;
        code[i].imm = tables_map((enum map)code[i].imm);
        code[i + 1].imm = 0;
    }
}

/* Both return a descriptor, or an errno below zero. */
static int load_from(const struct bpf_object *object, const char *name)
{
    struct bpf_program *found = bpf_object__find_program_by_name(object, name);
    struct bpf_insn *code;
    size_t count;
    int fd;

    if (found == NULL)
        return -ENOENT;
    count = bpf_program__insn_cnt(found);
    code = calloc(count, sizeof(*code));
    if (code == NULL)
        return -ENOMEM;
    memcpy(code, bpf_program__insns(found), count * sizeof(*code));
    insert_maps(code, count);
    fd = bpf_prog_load(bpf_program__type(found), name, "BSD", code, count, NULL);
    free(code);
    return fd;
}

static int load(const char *name)
{
    struct bpf_object *object = bpf_object__open_mem(object_file, sizeof(object_file), NULL);
    int fd;

    if (object == NULL)
        return -ENOMEM;
    fd = load_from(object, name);
    bpf_object__close(object);
    return fd;
}

int program_fd(enum program program, struct problem *problem)
{
    if (loaded[program] <= 0)
        loaded[program] = load(names[program]);
    if (loaded[program] > 0)
        return loaded[program];
    complain(problem, "cannot load the eBPF program %s: %s", names[program],
             strerror(-loaded[program]));
    return -1;
}

static bool lock_filter_on(int fd, int filter)
{
    if (setsockopt(fd, SOL_SOCKET, SO_ATTACH_BPF, &filter, sizeof(filter)) != 0)
        return false;
    return setsockopt(fd, SOL_SOCKET, SO_LOCK_FILTER, &(int){1}, sizeof(int)) == 0;
}

int program_socket(enum program program, struct problem *problem)
{
    int filter = program_fd(program, problem);
    int fd;

    if (filter < 0)
        return -1;
    fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && lock_filter_on(fd, filter))
        return fd;
    complain(problem, "cannot open a packet socket: %s", strerror(errno));
    if (fd >= 0)
        close(fd);
    return -1;
}
