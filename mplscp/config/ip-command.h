/* What stands before a route in a script, an `ip -batch` file or a pasted terminal. */
#ifndef MPLSCP_CONFIG_IP_COMMAND_H
#define MPLSCP_CONFIG_IP_COMMAND_H

#include "mplscp/config/words.h"
#include "mplscp/text.h"

struct ip_command {
    bool present; /* the line is one that ip reads, not one that it prints */
    int family;   /* from ip's flags, or AF_UNSPEC */
};

/* The bytes of a shell's prompt, such as "root@pe1:~#", before a command. Else 0. */
size_t prompt_length(const char *line);

/* Passes over such as "sudo ip -M route add", if that is there. */
bool ip_command_read(struct words *words, struct ip_command *command, struct problem *problem);

/* The line is "# ip route add ...": a comment, but maybe meant as root's prompt. */
bool is_commented_command(const char *line);

#endif
