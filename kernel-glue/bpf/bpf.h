/*
 * Small eBPF programs, written as listings. They are a few dozen instructions
 * each, which spares the build a second compiler and pppd the weight of libbpf.
 */
#ifndef KERNEL_GLUE_BPF_BPF_H
#define KERNEL_GLUE_BPF_BPF_H

#include <linux/bpf.h>

#include "mplscp/text.h"

/* Calls take R1 to R5 and return R0. Only R6 to R9 survive one. FP is the top of the stack. */
enum {
    R0,
    R1,
    R2,
    R3,
    R4,
    R5,
    R6,
    R7,
    R8,
    R9,
    FP,
};

enum {
    MARK_CODE = 0xff, /* no real instruction */
    MARKS_MAX = 32,
};

/* clang-format off */
#define INSTRUCTION(op, to, from, offset, value) \
    {.code = (op), .dst_reg = (to), .src_reg = (from), .off = (offset), .imm = (int32_t)(value)}

/* A place to jump to, named by a small number. */
#define MARK(mark)                    INSTRUCTION(MARK_CODE, 0, 0, mark, 0)
#define GOTO(mark)                    INSTRUCTION(BPF_JMP | BPF_JA, 0, 0, mark, 0)
#define IF(reg, test, value, mark)    INSTRUCTION(BPF_JMP | BPF_##test | BPF_K, reg, 0, mark, value)
#define IF_REG(reg, test, with, mark) INSTRUCTION(BPF_JMP | BPF_##test | BPF_X, reg, with, mark, 0)
#define ALU(op, reg, value)           INSTRUCTION(BPF_ALU64 | BPF_##op | BPF_K, reg, 0, 0, value)
#define ALU_REG(op, reg, with)        INSTRUCTION(BPF_ALU64 | BPF_##op | BPF_X, reg, with, 0, 0)
#define LOAD(size, reg, base, at)     INSTRUCTION(BPF_LDX | BPF_MEM | BPF_##size, reg, base, at, 0)
#define STORE(size, base, at, reg)    INSTRUCTION(BPF_STX | BPF_MEM | BPF_##size, base, reg, at, 0)
#define ATOMIC_ADD(base, reg)         INSTRUCTION(BPF_STX | BPF_XADD | BPF_DW, base, reg, 0, 0)
#define CALL(name)                    INSTRUCTION(BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_##name)
#define RETURN(value)                 ALU(MOV, R0, value), INSTRUCTION(BPF_JMP | BPF_EXIT, 0, 0, 0, 0)

/* The rest expect the packet's context in R6, and use the four bytes below FP. */
#define LOAD_FIELD(reg, field)        LOAD(W, reg, R6, offsetof(struct __sk_buff, field))
#define STORE_FIELD(field, reg)       STORE(W, R6, offsetof(struct __sk_buff, field), reg)

/* R0 = the value under the 32-bit key in reg, or 0. */
#define LOOKUP(map, reg) \
    STORE(W, FP, -4, reg), ALU_REG(MOV, R2, FP), ALU(ADD, R2, -4), \
    INSTRUCTION(BPF_LD | BPF_DW | BPF_IMM, R1, BPF_PSEUDO_MAP_FD, 0, map), \
    INSTRUCTION(0, 0, 0, 0, 0), CALL(map_lookup_elem)

/* reg = the big-endian word at the packet offset in `offset`; past the end, goes to the mark. */
#define READ_WORD(reg, offset, mark) \
    ALU_REG(MOV, R2, offset), ALU_REG(MOV, R1, R6), ALU_REG(MOV, R3, FP), ALU(ADD, R3, -4), \
    ALU(MOV, R4, 4), CALL(skb_load_bytes), IF(R0, JNE, 0, mark), LOAD(W, reg, FP, -4), \
    INSTRUCTION(BPF_ALU | BPF_END | BPF_TO_BE, reg, 0, 0, 32)

/* R0 = the same at a constant offset, with no call; past the end, the program returns 0. */
#define READ_FIXED_WORD(offset) INSTRUCTION(BPF_LD | BPF_ABS | BPF_W, 0, 0, 0, offset)
/* clang-format on */

/* These return a descriptor, or -1. The listing is rewritten in place. Keys have 32 bits. */
int bpf_load(enum bpf_prog_type type, const char *name, struct bpf_insn *listing, size_t count,
             struct problem *problem);
int bpf_map_new(enum bpf_map_type type, const char *name, uint32_t value_size, uint32_t entries,
                struct problem *problem);
int bpf_program_by_id(uint32_t id);
int bpf_map_by_id(uint32_t id);

/* Of a program or a map; 0 on failure. */
uint32_t bpf_id(int fd);

bool bpf_map_get(int map, uint32_t key, void *value);
bool bpf_map_set(int map, uint32_t key, const void *value);
void bpf_map_remove(int map, uint32_t key);

/* Linux 6.6's tcx hook. Each returns 0 or an errno, which is EINVAL on older kernels. */
int bpf_tcx_attach_first(int ifindex, int program);
int bpf_tcx_detach(int ifindex, int program);

#endif
