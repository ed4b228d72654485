/*
 * Skips what stands before a route that was copied from a script, an `ip -batch` file or a
 * terminal: a shell prompt, and the words of the ip command.
 */
#ifndef MPLSCP_CONFIG_IP_COMMAND_H
#define MPLSCP_CONFIG_IP_COMMAND_H

#include "mplscp/config/words.h"
#include "mplscp/text.h"

struct ip_command {
    bool present; /* the line is one that ip reads, not one that it prints */
    int family;   /* from ip's flags, or AF_UNSPEC */
};

/* The length of the shell prompt, such as "root@pe1:~#", before an ip command; or 0. */
size_t prompt_length(const char *line);

/* Consumes a leading command such as "sudo ip -M route add", if there is one. */
bool ip_command_read(struct words *words, struct ip_command *command, struct problem *problem);

/* The line is "# ip route add ...": a comment, but maybe meant as root's prompt. */
bool is_commented_command(const char *line);

#endif
