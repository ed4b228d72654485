/* Loads every eBPF program as mplscpd would, and prints why the verifier refuses any. */
#include <bpf/bpf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/bpf/programs.h"
#include "daemon/bpf/tables.h"

enum {
    LOG_SIZE = 15 << 20,
    LOG_TAIL = 3000,
};

/* The linker's --wrap gives these their names. */
__typeof__(bpf_prog_load) real_load __asm__("__real_bpf_prog_load");
int load_with_log(enum bpf_prog_type type, const char *name, const char *license,
                  const struct bpf_insn *code, size_t count,
                  const void *unused) __asm__("__wrap_bpf_prog_load");

int load_with_log(enum bpf_prog_type type, const char *name, const char *license,
                  const struct bpf_insn *code, size_t count, const void *unused)
{
    static char log[LOG_SIZE];
    LIBBPF_OPTS(bpf_prog_load_opts, options, .log_buf = log, .log_size = sizeof(log));
    int fd = real_load(type, name, license, code, count, &options);
    size_t length = strlen(log);

    (void)unused;
    if (fd >= 0)
        printf("loaded %s\n", name);
    else
        fputs(log + (length > LOG_TAIL ? length - LOG_TAIL : 0), stderr);
    return fd;
}

int main(void)
{
    int status = EXIT_SUCCESS;
    struct problem problem;

    if (!tables_open(1, &problem)) {
        fprintf(stderr, "%s\n", problem.text);
        return EXIT_FAILURE;
    }
    for (enum program program = PROGRAM_NONE + 1; program < PROGRAM_COUNT; program++) {
        if (program_fd(program, &problem) >= 0)
            continue;
        fprintf(stderr, "%s\n", problem.text);
        status = EXIT_FAILURE;
    }
    return status;
}
